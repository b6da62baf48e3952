"""The options that several commands share. A field's name is its key in the run log."""

from dataclasses import dataclass
from typing import Literal

from gwas_adapt.io.roles import ReadOptions


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    output: str | None
    threads: int | None
    quiet: bool


@dataclass(frozen=True, kw_only=True)
class ReadingOptions(RunOptions):
    """For a command that reads summary statistics."""

    id_col: str | None
    chrom_col: str | None
    pos_col: str | None
    effect_allele_col: str | None
    other_allele_col: str | None
    p_col: str | None
    z_col: str | None
    chisq_col: str | None
    beta_col: str | None
    odds_ratio_col: str | None
    se_col: str | None
    freq_col: str | None
    n_col: str | None
    p_scale: str | None
    trait: str | None
    test: str | None

    @property
    def reading(self) -> ReadOptions:
        named = {
            "id": self.id_col,
            "chrom": self.chrom_col,
            "pos": self.pos_col,
            "effect_allele": self.effect_allele_col,
            "other_allele": self.other_allele_col,
            "p": self.p_col,
            "z": self.z_col,
            "chisq": self.chisq_col,
            "beta": self.beta_col,
            "odds_ratio": self.odds_ratio_col,
            "se": self.se_col,
            "freq": self.freq_col,
            "n": self.n_col,
        }
        return ReadOptions({role: name for role, name in named.items() if name}, self.p_scale, self.trait, self.test)


@dataclass(frozen=True, kw_only=True)
class LogOptions(RunOptions):
    """For a command that writes a run log."""

    log: str | None


@dataclass(frozen=True, kw_only=True)
class LoggedOptions(ReadingOptions, LogOptions):
    seed: int


@dataclass(frozen=True, kw_only=True)
class MethodOptions(LoggedOptions):
    """For a command that adds columns to summary statistics."""

    sumstats: str
    alpha: float
    ld_scores: str | None
    deflate: float | Literal["intercept"] | None
