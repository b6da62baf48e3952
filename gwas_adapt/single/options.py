"""The options of the single methods, and of clump-summary and report."""

from dataclasses import dataclass
from typing import Any

import click
from click import Choice

from gwas_adapt.errors import OptionError
from gwas_adapt.limits import DISTANCE_WINDOW_KB, LD_WINDOW_KB, MAX_NEIGHBOURS
from gwas_adapt.run.options import (
    DISTANCE,
    FILE,
    LEVEL,
    Between,
    Group,
    LogOptions,
    Number,
    Whole,
    argument,
    option,
    output_option,
)
from gwas_adapt.study.options import (
    CovariateOptions,
    PageOptions,
    ReadingOptions,
    StudyOptions,
    genes_option,
    panel_option,
    seed_option,
)


def _alpha_option(rate: str = "false discovery rate") -> Any:
    return option(0.05, f"The {rate} to control.", LEVEL, "LEVEL")


@dataclass(frozen=True, kw_only=True)
class MethodOptions(StudyOptions, LogOptions):
    """For a command that adds one method's columns."""

    alpha: float = _alpha_option()
    output: str | None = output_option(
        "TSV, or by extension .gz, .parquet, .vcf, .vcf.gz or .bcf.  [default: standard output]"
    )


@dataclass(frozen=True, kw_only=True)
class CamtOptions(MethodOptions, CovariateOptions):
    fit: str = option(
        "auto",
        "cross learns from other chromosomes, and holds under LD. in-sample is the published procedure, "
        "and may not. auto is cross when there are positions.",
        Choice(["auto", "cross", "in-sample"]),
    )
    add_positions: bool = option(
        False, "If SUMSTATS has no positions, add the annotations' as CHR and BP.", group=Group.OUTPUT
    )


@dataclass(frozen=True, kw_only=True)
class CamtFwerOptions(CamtOptions):
    ld_ref: str | None = panel_option("Calibrates the thresholds to its LD.")
    alpha: float = _alpha_option("family-wise error rate")
    threshold: float | None = option(
        None, "Instead of --alpha, spend the error rate of this flat threshold, such as 5e-8.", Between(0, 0.5), "P"
    )
    k: float | None = option(
        None,
        "Fix the paper's k, in the signal's density k p^(k - 1). The fit is then in-sample.  [default: fitted]",
        LEVEL,
        "K",
    )
    gamma: float | None = option(
        None, "Fix where the paper censors p. The fit is then in-sample.  [default: Storey's choice]", LEVEL, "G"
    )


@dataclass(frozen=True, kw_only=True)
class CamtFdrOptions(CamtOptions):
    ld_ref: str | None = panel_option("By locus, variants that LD makes redundant cost less.")
    unit: str = option(
        "variant",
        "What the FDR is a share of. new-locus counts only the loci that 5e-8 misses.",
        Choice(["variant", "locus", "new-locus"]),
    )
    kb: float | None = option(
        None,
        f"A locus holds the variants under this far from its lead.  [default: {DISTANCE_WINDOW_KB:g}]",
        DISTANCE,
        "KB",
    )
    f1_covariate: tuple[str, ...] = option(
        (),
        "A covariate of the signal's strength, k; 'none' for a constant. Repeatable.  [default: those of pi0]",
        metavar="NAME",
    )
    control: str = option(
        "hybrid",
        "How false discoveries are counted. knockoff+ finds nothing unless it finds 1/alpha or more.",
        Choice(["hybrid", "knockoff+"]),
    )
    given_pi0: str | None = option(
        None,
        "A column of SUMSTATS or --annot with each variant's pi0, such as an independent study's camt_fdr_pi0. "
        "Nothing is then fitted, and the control is knockoff+.",
        metavar="NAME",
    )
    given_k: str | None = option(
        None, "With --given-pi0, the column of k, such as that study's camt_fdr_k.", metavar="NAME"
    )

    @property
    def given_prior(self) -> tuple[str, str] | None:
        return None if self.given_pi0 is None or self.given_k is None else (self.given_pi0, self.given_k)


class _ThreeNumbers(click.ParamType[tuple[float, float, float]]):
    name = "numbers"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            pi, b, tau2 = map(float, value.split(",") if isinstance(value, str) else value)
        except ValueError:
            self.fail("give three numbers, as in 0.3,0,4.", param, ctx)
        return pi, b, tau2


@dataclass(frozen=True, kw_only=True)
class LocfdrNOptions(MethodOptions):
    ld_ref: str | None = panel_option("The neighbours' LD.")
    ld_matrix: str | None = option(
        None, "A square matrix of signed correlations (text or .npy), in the order of the rows.", FILE, "FILE"
    )
    model: str | None = option(
        None,
        "marginal tests every variant of ordinary summary statistics. paper thins them, and those left out are NA."
        "  [default: paper with --ld-matrix or an option of its own; else marginal]",
        Choice(["marginal", "paper"]),
    )
    neighbours: int = option(2, "Neighbours on each side.", Whole(0, MAX_NEIGHBOURS), "N", short="-N")
    proxies: bool = option(False, "Paper's model: name the tested variant that stands for each thinned one.")
    conditional: bool = option(False, "Paper's model: test joint effects. Needs LD from the study's own samples.")
    allow_small_panel: bool = option(False, "Run --conditional with a small panel, and no guarantee.")
    estimator: str = option("em", "Paper's model: how the share of signals is estimated.", Choice(["em", "jin-cai"]))
    params: tuple[float, float, float] | None = option(
        None, "Paper's model: known parameters, instead of estimates.", _ThreeNumbers(), "PI,B,TAU2"
    )

    def check(self) -> None:
        super().check()
        if (self.ld_ref is None and self.ref is None) == (self.ld_matrix is None):
            raise OptionError("Give either a panel (--ld-ref or --ref) or --ld-matrix.")


@dataclass(frozen=True, kw_only=True)
class BoostOptions(MethodOptions):
    ld_ref: str | None = panel_option("Judges each run under its own LD.")
    k: int | None = option(None, "The least length of a rejected run.  [default: from --boost-alpha]", Whole(1), "K")
    site_alpha: float = option(0.05, "A variant is in a run if p is under this.", LEVEL, "LEVEL")
    boost_alpha: float = option(1e-4, "The chance of any run, with no signal.", LEVEL, "LEVEL")
    base: str = option(
        "bh",
        "What the runs are added to: BH at alpha less boost-alpha, nothing, or a *_reject column.",
        metavar="bh|none|COLUMN",
    )


@dataclass(frozen=True, kw_only=True)
class ClumpSummaryOptions(ReadingOptions, LogOptions):
    results: tuple[str, ...] = argument((), "RESULT...")
    ld_ref: str | None = panel_option("Without it, distance alone decides.")
    genes: str | None = genes_option()
    r2: float = option(0.01, "A variant joins a lead if their r2 is over this.", Number(0, 1), "R2")
    kb: float | None = option(
        None,
        f"And if it is under this far away.  [default: {LD_WINDOW_KB:g}, or {DISTANCE_WINDOW_KB:g} without a panel]",
        Number(0, min_open=True),
        "KB",
    )
    p_threshold: float | None = option(
        None,
        "Clump the variants with p at most this, instead of the methods' discoveries.",
        Number(0, 1, min_open=True),
        "P",
    )
    baseline_p: float | None = option(
        None,
        "Add the row 'conventional' for this threshold, such as 5e-8, and compare every method with it.",
        Number(0, 1, min_open=True),
        "P",
    )
    alpha: float | None = option(
        None, "The baselines' level.  [default: from the result's log, or 0.05]", LEVEL, "LEVEL"
    )
    output: str | None = output_option("A row for each file and method.  [default: standard output]")
    loci: str | None = option(None, "A row for each locus.", FILE, "FILE", Group.OUTPUT)
    seed: int = seed_option()

    def check(self) -> None:
        super().check()
        if self.results.count("-") > 1:
            raise OptionError("Standard input can be read only once. Give the other results as files.")


@dataclass(frozen=True, kw_only=True)
class ReportOptions(PageOptions, ReadingOptions):
    results: tuple[str, ...] = argument((), "RESULT...")
    locus: tuple[str, ...] = option(
        (), "Draw just this: a locus's number, a gene, a variant or a region. Repeatable.", metavar="X"
    )
    ld_ref: str | None = panel_option("It colours the regional plots, where there is no --ref.")
    output: str | None = output_option("The HTML page.  [default: standard output]")
