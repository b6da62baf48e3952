"""Options that several commands share, and help that shows options in groups."""

from collections.abc import Callable
from typing import Any

import click

from gwas_adapt.cli.startup import spare_arrow_pandas, tune_for_blocks
from gwas_adapt.limits import MAX_KB, MAX_OVERLAP, MAX_SPLINE_DF

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

METHOD = "Method"
REFERENCES = "References"
OUTPUT = "Output"
FILTERS = "Filters (these rows stay in the output, untested)"
COLUMNS = "Input columns (found from the header; 'none' for no such column)"
RUN = "Run"
_GROUP_ORDER = (METHOD, REFERENCES, OUTPUT, FILTERS, COLUMNS, RUN)

# The option for each role that a column can have, and what it holds.
_COLUMN_OPTIONS = {
    "id": ("--id-col", "Variant ID."),
    "chrom": ("--chrom-col", "Chromosome."),
    "pos": ("--pos-col", "Base-pair position."),
    "effect_allele": ("--effect-allele-col", "Effect allele."),
    "other_allele": ("--other-allele-col", "Other allele."),
    "p": ("--p-col", "P-value, or its logarithm."),
    "z": ("--z-col", "Z-score. Without --p-col, p is taken from it."),
    "chisq": (
        "--chisq-col",
        "Chi-square, on 1 degree of freedom unless a DF column says more. Without --p-col, p is taken from it.",
    ),
    "beta": ("--beta-col", "Effect size."),
    "odds_ratio": ("--or-col", "Odds ratio."),
    "se": ("--se-col", "Standard error of beta, or of the log odds ratio."),
    "freq": ("--freq-col", "Frequency of the effect allele."),
    "n": ("--n-col", "Sample size."),
    "cases": ("--cases-col", "Number of cases."),
    "controls": ("--controls-col", "Number of controls."),
    "info": ("--info-col", "Imputation score."),
}


class Number(click.FloatRange):
    """A range that also refuses NaN, which every comparison lets through."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if number != number:
            self.fail(f"{value} is not a number.", param, ctx)
        return number


LEVEL = Number(0, 1, min_open=True, max_open=True)


class NumberOr(Number):
    """A number in a range, or one word, which becomes `meaning`."""

    def __init__(self, word: str, meaning: str | None, least: float, most: float) -> None:
        super().__init__(least, most, min_open=True, max_open=True)
        self._word, self._meaning = word, meaning

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return self._meaning if value == self._word else super().convert(value, param, ctx)


DISTANCE = Number(0, MAX_KB, min_open=True)


class GroupedOption(click.Option):
    def __init__(self, *args: Any, group: str, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.group = group


class GroupedCommand(click.Command):
    allow_extra_args = True  # so that they get the message below

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        extra = super().parse_args(ctx, args)
        if extra and not ctx.resilient_parsing:
            from gwas_adapt.io.tables.sets import pattern_of

            shown = " ".join(extra[:3]) + " ..." * (len(extra) > 3)
            pattern = pattern_of(extra) or "study.{chr}.tsv.gz"
            ctx.fail(
                f"Got unexpected extra arguments ({shown}). If they are a file for each chromosome, give one name "
                f"with {{chr}} in it, in quotes: '{pattern}'."
            )
        return extra

    def invoke(self, ctx: click.Context) -> Any:
        tune_for_blocks()
        spare_arrow_pandas()
        return super().invoke(ctx)

    def option_groups(self, ctx: click.Context) -> dict[str, list[tuple[str, str]]]:
        groups: dict[str, list[tuple[str, str]]] = {name: [] for name in _GROUP_ORDER}
        for param in self.get_params(ctx):
            if isinstance(param, click.Option) and (record := param.get_help_record(ctx)):
                groups[getattr(param, "group", RUN)].append(record)
        return {name: records for name, records in groups.items() if records}

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for name, records in self.option_groups(ctx).items():
            with formatter.section(name):
                formatter.write_dl(records)


def command(name: str, summary: str, example: str) -> Callable[[Callable[..., Any]], click.Command]:
    return click.command(
        name, cls=GroupedCommand, short_help=summary, epilog=f"\b\nExample:\n  gwas-adapt {name} {example}"
    )


def option(*names: str, group: str = METHOD, **settings: Any) -> Decorator:
    return click.option(*names, cls=GroupedOption, group=group, show_default=True, **settings)


def stacked(*decorators: Decorator) -> Decorator:
    def apply(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def file_option(*names: str, metavar: str = "FILE", **settings: Any) -> Decorator:
    """A path that the shell can complete. The readers check it, because a missing file is bad data."""
    return option(*names, type=click.Path(readable=False), metavar=metavar, **settings)


def file_argument(name: str, **settings: Any) -> Decorator:
    return click.argument(name, type=click.Path(readable=False, allow_dash=True), required=True, **settings)


def alpha_option(rate: str) -> Decorator:
    return option("--alpha", type=LEVEL, default=0.05, metavar="LEVEL", help=f"The {rate} to control.")


def panel_option(purpose: str, required: bool = False) -> Decorator:
    text = f"PLINK 1 or 2 prefix, or indexed VCF or BCF; {{chr}} stands for each chromosome. {purpose}"
    return file_option("--ld-ref", group=REFERENCES, metavar="PANEL", required=required, help=text)


log_option = file_option("--log", group=OUTPUT, help="The JSON run log.  [default: OUT.log.json]")
seed_option = option("--seed", group=RUN, type=click.IntRange(min=0), default=0, metavar="N", help="Random seed.")
genes_option = file_option(
    "--genes", group=REFERENCES, help="GTF, GFF3, BED or a table of genes, to name each locus's nearest gene."
)
annot_option = file_option(
    "--annot",
    group=REFERENCES,
    multiple=True,
    help="Annotations: LDSC files, a keyed table, Parquet or BED; {chr} stands for each chromosome. Repeatable.",
)
bim_option = file_option(
    "--annot-bim", group=REFERENCES, help="The .bim of an LDSC thin annot.  [default: the one beside it]"
)

ref_option = file_option(
    "--ref",
    group=REFERENCES,
    metavar="REF",
    help="A folder from prepare-ref. It stands for the panel, annotations, scores and genes.",
)

figure_options = stacked(
    file_option("--figures", group=OUTPUT, metavar="DIR", help="Also save each figure in this folder."),
    option("--figure-format", group=OUTPUT, type=click.Choice(["png", "pdf"]), default="png", help="For --figures."),
)

column_options = stacked(
    *(
        option(flag, f"{role}_col", group=COLUMNS, metavar="NAME", help=text)
        for role, (flag, text) in _COLUMN_OPTIONS.items()
    ),
    option(
        "--p-scale",
        group=COLUMNS,
        type=click.Choice(["p", "neglog10", "log10", "ln", "negln"]),
        help="The scale of the p column.  [default: from its name]",
    ),
    option("--trait", group=COLUMNS, metavar="NAME", help="The trait of a GWAS-VCF that has several."),
    option("--test", group=COLUMNS, metavar="NAME", help="The rows to use of a TEST column.  [default: ADD]"),
    option(
        "--sample-size",
        group=COLUMNS,
        type=click.IntRange(min=3),
        metavar="N",
        help="The study's N, if the file has none.",
    ),
    option(
        "--cases",
        group=COLUMNS,
        type=click.IntRange(min=1),
        metavar="N",
        help="Its number of cases, if the file has none.",
    ),
)

# What every command that reads summary statistics takes.
reading_options = stacked(
    ref_option,
    file_option(
        "--chain",
        group=REFERENCES,
        help="UCSC's chain from the statistics' build to the references', if rsIDs cannot serve.",
    ),
    option("--min-maf", group=FILTERS, type=Number(0, 0.5), metavar="F", help="The least minor allele frequency."),
    option("--min-mac", group=FILTERS, type=Number(0), metavar="N", help="The least minor allele count."),
    option("--min-info", group=FILTERS, type=Number(0, 1), metavar="F", help="The least imputation score."),
    option(
        "--exclude",
        group=FILTERS,
        multiple=True,
        metavar="REGION",
        help="A region such as 6:25000000-34000000, mhc, or a file of regions or variants. Repeatable.",
    ),
    column_options,
)

run_options = stacked(
    option(
        "--threads",
        group=RUN,
        type=click.IntRange(min=1),
        metavar="N",
        help="Worker threads.  [default: the CPUs given to the job]",
    ),
    option("-q", "--quiet", group=RUN, is_flag=True, help="Print only errors, and warnings that no log records."),
)

# What every command that tests summary statistics takes.
study_options = stacked(
    file_option(
        "--ld-scores",
        group=REFERENCES,
        help="Total LD scores. Their intercept gives the variance of null z, which the error rate allows for.",
    ),
    option(
        "--deflate",
        type=NumberOr("intercept", "intercept", 0, 100),
        metavar="LAMBDA|intercept",
        help="First divide chi-square by this, or by the LD score regression's intercept; never by less than 1. "
        "With 1, the file is trusted as it is.",
    ),
    reading_options,
    option(
        "--strict",
        group=RUN,
        is_flag=True,
        help="Exit with status 3 unless the guarantee holds, after writing everything.",
    ),
    run_options,
    seed_option,
)

# And every one that adds a method's columns to them.
method_options = stacked(
    file_argument("sumstats"),
    file_option(
        "-o",
        "--output",
        group=OUTPUT,
        metavar="OUT",
        help="TSV, or by extension .gz, .parquet, .vcf, .vcf.gz or .bcf.  [default: standard output]",
    ),
    log_option,
    study_options,
)

covariate_options = stacked(
    annot_option,
    bim_option,
    option(
        "--covariate",
        multiple=True,
        metavar="NAME",
        help="A column of SUMSTATS or of an annotation. Repeatable.  [default: every annotation column]",
    ),
    file_option(
        "--related",
        group=REFERENCES,
        multiple=True,
        help="Another trait's summary statistics, which may share samples with these. To say how to read them, "
        "write FILE::trait=NAME,z-col=NAME. Repeatable.",
    ),
    option(
        "--overlap",
        multiple=True,
        type=NumberOr("auto", None, -MAX_OVERLAP, MAX_OVERLAP),
        metavar="RHO",
        help="The correlation of the two studies' null z; 0 if they share no one. Once, or once for each "
        "--related.  [default: auto, which estimates it]",
    ),
    option(
        "--spline-df",
        type=click.IntRange(1, MAX_SPLINE_DF),
        metavar="N",
        help="Expand each continuous covariate into a natural spline.",
    ),
)

camt_options = stacked(
    covariate_options,
    option(
        "--fit",
        type=click.Choice(["auto", "cross", "in-sample"]),
        default="auto",
        help="cross learns from other chromosomes, and holds under LD. in-sample is the published procedure, "
        "and may not. auto is cross when there are positions.",
    ),
    option(
        "--add-positions",
        group=OUTPUT,
        is_flag=True,
        help="If SUMSTATS has no positions, add the annotations' as CHR and BP.",
    ),
)
