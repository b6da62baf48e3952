"""The options that several commands share. A field's name is its key in the run log."""

import math
import os
from dataclasses import dataclass
from numbers import Integral
from typing import Literal

from gwas_adapt.errors import OptionError
from gwas_adapt.io.roles import NAMED_ROLES, P_SCALES, ReadOptions
from gwas_adapt.methods.inputs import check_choice


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    output: str | None = None
    threads: int | None = None
    quiet: bool = False

    def __post_init__(self) -> None:
        if self.threads is not None and (not isinstance(self.threads, Integral) or self.threads < 1):
            raise OptionError(f"threads is {self.threads}: give a whole number, 1 or more.")


@dataclass(frozen=True, kw_only=True)
class ReadingOptions(RunOptions):
    """For a command that reads summary statistics."""

    id_col: str | None = None
    chrom_col: str | None = None
    pos_col: str | None = None
    effect_allele_col: str | None = None
    other_allele_col: str | None = None
    p_col: str | None = None
    z_col: str | None = None
    chisq_col: str | None = None
    beta_col: str | None = None
    odds_ratio_col: str | None = None
    se_col: str | None = None
    freq_col: str | None = None
    n_col: str | None = None
    cases_col: str | None = None
    controls_col: str | None = None
    info_col: str | None = None
    p_scale: str | None = None
    trait: str | None = None
    test: str | None = None
    sample_size: int | None = None
    cases: int | None = None
    min_maf: float | None = None
    min_mac: float | None = None
    min_info: float | None = None
    exclude: tuple[str, ...] = ()
    ref: str | None = None
    chain: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, count, least in (("sample_size", self.sample_size, 3), ("cases", self.cases, 1)):
            if count is not None and not (count >= least and float(count).is_integer()):
                raise OptionError(f"{name} is {count}: give a number of people, at least {least}.")
        for name, value, most in (
            ("min_maf", self.min_maf, 0.5),
            ("min_mac", self.min_mac, math.inf),
            ("min_info", self.min_info, 1),
        ):
            if value is not None and not 0 <= value <= most:
                raise OptionError(f"{name} is {value}: give a number from 0 to {most}.")
        if self.p_scale is not None:
            check_choice("p_scale", self.p_scale, P_SCALES)
        if self.cases and self.sample_size and self.cases >= self.sample_size:
            raise OptionError(f"--cases is {self.cases:,}, and --sample-size must count the controls too. Raise it.")

    @property
    def has_lists(self) -> bool:
        """Whether a file of places is given."""
        return any(map(os.path.isfile, self.exclude))

    @property
    def reading(self) -> ReadOptions:
        named = {role: name for role in NAMED_ROLES if (name := getattr(self, f"{role}_col"))}
        return ReadOptions(named, self.p_scale, self.trait, self.test, self.sample_size, self.cases)


@dataclass(frozen=True, kw_only=True)
class LogOptions(RunOptions):
    """For a command that writes a run log."""

    log: str | None = None


@dataclass(frozen=True, kw_only=True)
class LoggedOptions(ReadingOptions, LogOptions):
    seed: int = 0


@dataclass(frozen=True, kw_only=True)
class StudyOptions(ReadingOptions):
    """For a command that tests summary statistics."""

    sumstats: str
    ld_ref: str | None = None
    ld_scores: str | None = None
    deflate: float | Literal["intercept"] | None = None
    strict: bool = False
    seed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.deflate, str):
            check_choice("deflate", self.deflate, ("intercept",))
        elif self.deflate is not None and not 0 < self.deflate < 100:
            raise OptionError(f"deflate is {self.deflate}: give a factor between 0 and 100, or 'intercept'.")
        if not isinstance(self.seed, Integral) or self.seed < 0:
            raise OptionError(f"seed is {self.seed}: give a whole number, 0 or more.")


@dataclass(frozen=True, kw_only=True)
class MethodOptions(StudyOptions, LogOptions):
    """For a command that adds one method's columns."""

    alpha: float


@dataclass(frozen=True, kw_only=True)
class CovariateOptions(StudyOptions):
    annot: tuple[str, ...] = ()
    annot_bim: str | None = None
    covariate: tuple[str, ...] = ()
    spline_df: int | None = None
    related: tuple[str, ...] = ()
    overlap: tuple[float | None, ...] = ()

    @property
    def given_prior(self) -> tuple[str, str] | None:
        """The columns of pi0 and k, if nothing is to be fitted."""
        return None


@dataclass(frozen=True, kw_only=True)
class CamtOptions(MethodOptions, CovariateOptions):
    fit: str
    add_positions: bool
