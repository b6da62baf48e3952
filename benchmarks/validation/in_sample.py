"""The published, in-sample CAMT fits beside the default ones: LD, many annotations and no signal."""

from collections.abc import Iterator

from benchmarks.validation.genomes import genomes
from benchmarks.validation.monte_carlo import Outcome, Row, Settings, errors, repeat, summarise
from gwas_adapt import camt_fdr, camt_fwer
from gwas_adapt.methods.pvalues import log_p_from_z

_RUNS, _IN_SAMPLE_RUNS = 100, 12  # those fits are slow when they chase noise


def under_ld(settings: Settings) -> Iterator[Row]:
    genome = next(genomes(settings))
    z, null = genome.draw("no signal", settings.runs(_RUNS), settings.rng("in-sample"))
    given = {"covariates": genome.ld_scores, "chrom": genome.chrom, "pos": genome.pos, "log_p": True, "threads": 1}

    def one_run(run: int) -> Outcome:
        return {
            f"{name}, {fit}": errors(method(log_p_from_z(z[run].astype(float)), fit=fit, **given).reject, null[run])
            for name, method in (("camt-fwer", camt_fwer), ("camt-fdr", camt_fdr))
            for fit in ("cross", "in-sample")[: 1 + (run < _IN_SAMPLE_RUNS)]
        }

    yield from summarise(repeat(one_run, len(z)), {"genome": genome.name})
