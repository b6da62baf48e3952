"""The options that make a study, which several commands share."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from click import Choice

from gwas_adapt.errors import OptionError
from gwas_adapt.limits import MAX_OVERLAP, MAX_SPLINE_DF, P_SCALES
from gwas_adapt.run.options import (
    FILE,
    LEVEL,
    Between,
    FolderOptions,
    Group,
    Number,
    Options,
    RunOptions,
    Whole,
    argument,
    option,
    reference,
)

if TYPE_CHECKING:
    from gwas_adapt.io.roles import ReadOptions


def panel_option(purpose: str, required: bool = False) -> Any:
    text = f"PLINK 1 or 2 prefix, or indexed VCF or BCF; {{chr}} stands for each chromosome. {purpose}"
    return reference(None, text, "PANEL", required=required)


def ref_option() -> Any:
    return reference(None, "A folder from prepare-ref. It stands for the panel, annotations, scores and genes.", "REF")


def genes_option() -> Any:
    text = "GTF, GFF3, BED or a table of genes, to name each locus's nearest.  [default: those of --ref, or built in]"
    return reference(None, text, takes_frame=True)


def annot_option() -> Any:
    text = "Annotations: LDSC files, a keyed table, Parquet or BED; {chr} stands for each chromosome. Repeatable."
    return reference((), text, takes_frame=True)


def bim_option() -> Any:
    return reference(None, "The .bim of an LDSC thin annot.  [default: the one beside it]")


def seed_option() -> Any:
    return option(0, "Random seed.", Whole(0), "N", Group.RUN)


def _column(help: str, flag: str | None = None) -> Any:
    return option(None, help, metavar="NAME", group=Group.COLUMNS, flag=flag)


@dataclass(frozen=True, kw_only=True)
class ColumnOptions(Options):
    id_col: str | None = _column("Variant ID.")
    chrom_col: str | None = _column("Chromosome.")
    pos_col: str | None = _column("Base-pair position.")
    effect_allele_col: str | None = _column("Effect allele.")
    other_allele_col: str | None = _column("Other allele.")
    p_col: str | None = _column("P-value, or its logarithm.")
    z_col: str | None = _column("Z-score. Without --p-col, p is taken from it.")
    chisq_col: str | None = _column(
        "Chi-square, on 1 degree of freedom unless a DF column says more. Without --p-col, p is taken from it."
    )
    beta_col: str | None = _column("Effect size.")
    odds_ratio_col: str | None = _column("Odds ratio.", flag="--or-col")
    se_col: str | None = _column("Standard error of beta, or of the log odds ratio.")
    freq_col: str | None = _column("Frequency of the effect allele.")
    n_col: str | None = _column("Sample size.")
    cases_col: str | None = _column("Number of cases.")
    controls_col: str | None = _column("Number of controls.")
    info_col: str | None = _column("Imputation score.")
    p_scale: str | None = option(
        None, "The scale of the p column.  [default: from its name]", Choice(P_SCALES), group=Group.COLUMNS
    )
    trait_col: str | None = _column("Each row's trait, such as its gene, in a table that has several.")
    trait: str | None = _column("The one to use of several traits, in a table or a GWAS-VCF.")
    test: str | None = _column("The rows to use of a TEST column.  [default: ADD]")
    sample_size: int | None = option(None, "The study's N, if the file has none.", Whole(3), "N", Group.COLUMNS)
    cases: int | None = option(None, "Its number of cases, if the file has none.", Whole(1), "N", Group.COLUMNS)

    def check(self) -> None:
        if self.cases and self.sample_size and self.cases >= self.sample_size:
            raise OptionError(f"--cases is {self.cases:,}, and --sample-size must count the controls too. Raise it.")

    @property
    def reading(self) -> "ReadOptions":
        from gwas_adapt.io.roles import NAMED_ROLES, ReadOptions

        named = {role: name for role in NAMED_ROLES if (name := getattr(self, f"{role}_col"))}
        return ReadOptions(named, self.p_scale, self.trait, self.test, self.sample_size, self.cases)


@dataclass(frozen=True, kw_only=True)
class InspectOptions(ColumnOptions):
    sumstats: tuple[str, ...] = argument(())
    ref: str | None = ref_option()
    json: bool = option(False, "Print a list, with an entry for each file.", group=Group.OUTPUT)


@dataclass(frozen=True, kw_only=True)
class ReadingOptions(ColumnOptions, RunOptions):
    """For a command that reads summary statistics."""

    ref: str | None = ref_option()
    chain: str | None = reference(
        None, "UCSC's chain from the statistics' build to the references', if rsIDs cannot serve."
    )
    min_maf: float | None = option(None, "The least minor allele frequency.", Number(0, 0.5), "F", Group.FILTERS)
    min_mac: float | None = option(None, "The least minor allele count.", Number(0), "N", Group.FILTERS)
    min_info: float | None = option(None, "The least imputation score.", Number(0, 1), "F", Group.FILTERS)
    exclude: tuple[str, ...] = option(
        (),
        "A region such as 6:25000000-34000000, mhc, or a file of regions or variants. Repeatable.",
        metavar="REGION",
        group=Group.FILTERS,
        takes_frame=True,
    )

    @property
    def has_lists(self) -> bool:
        """Whether a list or another study is given, for which alone --chain may be meant."""
        return any(map(os.path.isfile, self.exclude))


@dataclass(frozen=True, kw_only=True)
class StudyOptions(ReadingOptions):
    """For a command that tests summary statistics."""

    sumstats: str = argument()
    ld_ref: str | None = None  # each command says what it needs a panel for
    ld_scores: str | None = reference(
        None,
        "Total LD scores, whose intercept gives the variance of null z.  [default: those of --ref, or built in]",
        takes_frame=True,
    )
    deflate: float | Literal["intercept"] | None = option(
        None,
        "First divide chi-square by this, or by the LD score regression's intercept if that is over 1, and then trust "
        "it. With 1, the file is trusted as it is.",
        Between(0, 100, intercept="intercept"),
        "LAMBDA|intercept",
    )
    prevalence: float | None = option(
        None, "The disease's share of the population, to give the heritability on the liability scale.", LEVEL, "K"
    )
    strict: bool = option(
        False, "Exit with status 3 unless the guarantee holds, after writing everything.", group=Group.RUN
    )
    seed: int = seed_option()


@dataclass(frozen=True, kw_only=True)
class CovariateOptions(StudyOptions):
    annot: tuple[str, ...] = annot_option()
    annot_bim: str | None = bim_option()
    covariate: tuple[str, ...] = option(
        (), "A column of SUMSTATS or of an annotation. Repeatable.  [default: every annotation column]", metavar="NAME"
    )
    related: tuple[str, ...] = reference(
        (),
        "Another trait's summary statistics, or a folder from correlate. They may share samples with these. To say "
        "how to read a file, write FILE::trait=NAME,z-col=NAME. Repeatable.",
        takes_frame=True,
    )
    overlap: tuple[float | None, ...] = option(
        (),
        "The correlation of the two studies' null z; 0 if they share no one. Once, or once for each "
        "--related.  [default: auto, which estimates it]",
        Between(-MAX_OVERLAP, MAX_OVERLAP, auto=None),
        "RHO",
    )
    spline_df: int | None = option(
        None, "Expand each continuous covariate into a natural spline.", Whole(1, MAX_SPLINE_DF), "N"
    )

    @property
    def has_lists(self) -> bool:
        return super().has_lists or bool(self.related)

    @property
    def given_prior(self) -> tuple[str, str] | None:
        """The columns of pi0 and k, if nothing is to be fitted."""
        return None


@dataclass(frozen=True, kw_only=True)
class PageOptions(RunOptions):
    """For a command that draws a page."""

    genes: str | None = genes_option()
    figures: str | None = option(None, "Also save each figure in this folder.", FILE, "DIR", Group.OUTPUT)
    figure_format: str = option("png", "For --figures.", Choice(["png", "pdf"]), group=Group.OUTPUT)


@dataclass(frozen=True, kw_only=True)
class TraitFolderOptions(FolderOptions, PageOptions, StudyOptions):
    """For a command that writes one trait's folder of results."""

    name: str | None = option(
        None, "The trait's name in the report.  [default: from SUMSTATS]", metavar="NAME", group=Group.OUTPUT
    )

    @property
    def title(self) -> str:
        from gwas_adapt.io.output.write import trait_name

        return self.name or self.trait or trait_name(self.sumstats)
