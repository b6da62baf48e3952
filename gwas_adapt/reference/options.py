"""The options of prepare-ref, ld-score and prepare-annot."""

from dataclasses import dataclass

from click import STRING, Choice

from gwas_adapt.errors import OptionError
from gwas_adapt.limits import SCORE_WINDOW_KB
from gwas_adapt.run.options import DISTANCE, Group, LogOptions, RunOptions, argument, option, output_option, reference
from gwas_adapt.study.options import annot_option, bim_option, genes_option, panel_option, ref_option


@dataclass(frozen=True, kw_only=True)
class PrepareRefOptions(RunOptions):
    ld_ref: str = panel_option("It may be a .tgz or a .pgen.zst.", required=True)
    keep: str | None = reference(None, "Use only these samples: a line for each, with its IID, or FID and IID.")
    population: str | None = option(
        None, "Use only the samples with this SuperPop or Population.", STRING, "NAME", Group.REFERENCES
    )
    mix: str | None = option(
        None,
        "For a meta-analysis of several ancestries: each population's share of it, as in EUR=0.7,AFR=0.3.",
        metavar="SHARES",
        group=Group.REFERENCES,
    )
    mix_from: str | None = reference(None, "Read those shares from a study's frequencies.", "SUMSTATS")
    sample_info: str | None = reference(
        None, "A table of `sample` and `super_pop` or `population`, if the panel's own files name no populations."
    )
    annot: tuple[str, ...] = annot_option()
    annot_bim: str | None = bim_option()
    genes: str | None = genes_option()
    build: str | None = option(
        None,
        "The genome build of all the inputs.  [default: as they declare it]",
        Choice(["GRCh37", "GRCh38"]),
        group=Group.REFERENCES,
    )
    complete: bool = option(
        False,
        "The panel has every common variant, however few, as in a simulation. finemap then takes no study for sparse "
        "that has them too.",
        group=Group.REFERENCES,
    )
    output: str = output_option("The folder to make.", "REF", required=True)

    @property
    def choices(self) -> list[str]:
        """Those given of the options that choose the samples."""
        given = {"--keep": self.keep, "--population": self.population, "--mix": self.mix, "--mix-from": self.mix_from}
        return [flag for flag, value in given.items() if value is not None]

    def check(self) -> None:
        if len(self.choices) > 1:
            raise OptionError(f"{' and '.join(self.choices)} each choose the samples. Give one of them.")
        if self.sample_info and not set(self.choices) - {"--keep"}:
            raise OptionError(
                "--sample-info names the populations for --population, --mix or --mix-from. Give one of those."
            )


@dataclass(frozen=True, kw_only=True)
class LdScoreOptions(LogOptions):
    ld_ref: str | None = panel_option("There is a row for each of its variants.")
    ref: str | None = ref_option()
    annot: tuple[str, ...] = annot_option()
    annot_bim: str | None = bim_option()
    kb: float | None = option(
        None, f"Sum over the variants at most this far away.  [default: {SCORE_WINDOW_KB:g}]", DISTANCE, "KB"
    )
    cm: float | None = option(None, "The same in centimorgans, if the panel has genetic positions.", DISTANCE, "CM")
    output: str | None = output_option(
        "Prepared annotations if it ends in .parquet; otherwise LDSC's text. NAME.l2.ldscore.gz also gets "
        "LDSC's .M and .M_5_50.  [default: standard output]"
    )

    def check(self) -> None:
        if (self.ld_ref is None) == (self.ref is None):
            raise OptionError("Give either --ld-ref or --ref.")
        if self.kb and self.cm:
            raise OptionError("--kb and --cm each set the window. Give one of them.")


@dataclass(frozen=True, kw_only=True)
class PrepareAnnotOptions(RunOptions):
    annot: str = argument()
    annot_bim: str | None = bim_option()
    output: str = output_option("A .parquet file.", required=True)
