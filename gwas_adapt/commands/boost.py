"""boost: runs of adjacent small p-values, added to a base method."""

from dataclasses import dataclass

from gwas_adapt.commands.confounding import correct, open_scores, read_scores
from gwas_adapt.commands.finish import Outcome, finish
from gwas_adapt.commands.options import MethodOptions
from gwas_adapt.commands.run import start_run
from gwas_adapt.commands.steps import check_writable, foresee_memory, match_panel, open_input, open_panel, read_input
from gwas_adapt.errors import OptionError
from gwas_adapt.io.output.results import NewColumn
from gwas_adapt.io.sumstats.decisions import read_flags
from gwas_adapt.methods.boost import boost, check_options


@dataclass(frozen=True, kw_only=True)
class BoostOptions(MethodOptions):
    ld_ref: str | None
    k: int | None
    site_alpha: float
    boost_alpha: float
    base: str


def run_boost(options: BoostOptions) -> None:
    base = options.base.lower() if options.base.lower() in ("bh", "none") else options.base
    check_options(options.k, options.site_alpha, options.boost_alpha, base, options.alpha)
    if base.lower().startswith("boost_"):
        raise OptionError(f"--base names {base}, which this run replaces. Name another method's column.")
    with start_run("boost", options) as run:
        file = open_input(run, options)
        column = None if base in ("bh", "none") else file.header.require(base, "--base")
        panel = open_panel(run, options.ld_ref)
        score_tables = open_scores(run, options)
        foresee_memory(run, file)
        sumstats = read_input(run, file)
        match = panel and match_panel(run, panel, sumstats, "The others do not count towards a run's significance.")
        confounding = correct(run, options, sumstats, read_scores(run, score_tables, sumstats))
        check_writable(run, sumstats)
        rows = sumstats.tested_rows()
        if not sumstats.variants.pos.any():
            run.warnings.append("The rows have no positions, so runs follow the order of the file.")
        with run.stage("fit", "Judge the runs"):
            result = boost(
                sumstats.log_p[rows],
                chrom=sumstats.variants.chrom[rows],
                pos=sumstats.variants.pos[rows],
                genotypes=(lambda chosen: match.read(rows[chosen])) if match else None,
                base=base if column is None else read_flags(sumstats, column)[rows],
                log_p=True,
                seed=options.seed,
                threads=run.threads,
                k=options.k,
                site_alpha=options.site_alpha,
                boost_alpha=options.boost_alpha,
                alpha=options.alpha,
            )
        new = [
            NewColumn("boost_run", result.run, "integer", "Number of the rejected run that holds the variant, or 0"),
            NewColumn("boost_run_length", result.run_length, "integer", "Length of the variant's run"),
            NewColumn("boost_run_p", result.log_run_p, "log", "The run's p-value, adjusted for the genome"),
        ]
        finish(
            run, f"boost at level {options.alpha:g}", Outcome(sumstats, rows, result, new, confounding, [result.run])
        )
        run.summary[1].append(("rejected runs", f"{result.fit['runs']:,}"))
