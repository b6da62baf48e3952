from typing import Any

import click

from gwas_adapt.cli.options import LEVEL, alpha_option, command, method_options, option, panel_option


@command(
    "boost",
    "Add runs of adjacent small p-values to a base method.",
    "height.fdr.tsv.gz --ld-ref '1000G.EUR.{chr}' --base camt_fdr_reject -o height.boost.tsv.gz",
)
@panel_option("Judges each run under its own LD.")
@option(
    "--k",
    type=click.IntRange(min=1),
    metavar="K",
    help="The least length of a rejected run.  [default: from --boost-alpha]",
)
@option(
    "--site-alpha",
    type=LEVEL,
    default=0.05,
    metavar="LEVEL",
    help="A variant is in a run if p is under this.",
)
@option("--boost-alpha", type=LEVEL, default=1e-4, metavar="LEVEL", help="The chance of any run, with no signal.")
@option(
    "--base",
    default="bh",
    metavar="bh|none|COLUMN",
    help="What the runs are added to: BH at alpha less boost-alpha, nothing, or a *_reject column.",
)
@alpha_option("false discovery rate")
@method_options
def boost(**options: Any) -> None:
    """Reject runs of neighbouring variants that are each nominally significant. Variants in LD need --ld-ref.
    The runs control the FWER only when there is no signal at all. SUMSTATS may be - for standard input.

    Adds boost_run, boost_run_length, boost_run_p and boost_reject.
    """
    from gwas_adapt.commands.run import start_run
    from gwas_adapt.commands.steps import match_panel, open_input, open_panel, read_input, write_output
    from gwas_adapt.io.output.results import NewColumn
    from gwas_adapt.io.sumstats.decisions import read_flags
    from gwas_adapt.methods.boost import boost as method
    from gwas_adapt.methods.boost import check_options

    base = options["base"].lower() if options["base"].lower() in ("bh", "none") else options["base"]
    rule = {name: options[name] for name in ("k", "site_alpha", "boost_alpha", "alpha")}
    check_options(base=base, **rule)
    if base.lower().startswith("boost_"):
        raise click.BadParameter("this run replaces that column. Name another method's.", param_hint="--base")
    with start_run("boost", options) as run:
        file = open_input(run)
        column = None if base in ("bh", "none") else file.header.require(base, "--base")
        panel = open_panel(run)
        sumstats = read_input(run, file)
        match = panel and match_panel(run, panel, sumstats, "The others do not count towards a run's significance.")
        rows = sumstats.tested_rows()
        if not sumstats.variants.pos.any():
            run.warnings.append("The rows have no positions, so runs follow the order of the file.")
        with run.stage("fit", "Judge the runs"):
            result = method(
                sumstats.log_p[rows],
                chrom=sumstats.variants.chrom[rows],
                pos=sumstats.variants.pos[rows],
                genotypes=(lambda chosen: match.read(rows[chosen])) if match else None,
                base=base if column is None else read_flags(sumstats, column)[rows],
                log_p=True,
                seed=options["seed"],
                threads=run.threads,
                **rule,
            )
        new = [
            NewColumn("boost_run", result.run, "integer", "Number of the rejected run that holds the variant, or 0"),
            NewColumn("boost_run_length", result.run_length, "integer", "Length of the variant's run"),
            NewColumn("boost_run_p", result.log_run_p, "log", "The run's p-value, adjusted for the genome"),
        ]
        write_output(run, sumstats, rows, result, new)
        run.summary[1].append(("rejected runs", f"{result.fit['runs']:,}"))
