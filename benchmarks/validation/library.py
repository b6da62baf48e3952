"""correlate's intervals, and discover with a library of traits."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

import gwas_adapt
from benchmarks.testbed.genome import Genome
from benchmarks.testbed.phenome import Phenome, write_library
from benchmarks.testbed.traits import SAMPLE_SIZE, Study, draw_study
from benchmarks.validation.monte_carlo import Outcome, Row, Settings, repeat, summarise
from gwas_adapt.io.library.markers import Markers
from gwas_adapt.io.reference.folder import Reference
from gwas_adapt.methods.correlation import block_edges, correlate_all, line_of
from gwas_adapt.methods.ld_regression import Scored
from gwas_adapt.methods.pvalues import log_p_from_z

_RUNS = 4
_LOOSE_P = 1e-3
_CELLS = {
    "39 traits, 12 of them related": Phenome(),
    "the same, all in the same people": Phenome(overlap=0.3),
    "the same, with one stratification": Phenome(stratification=0.1),
    "the same, each lacking 30% of the variants": Phenome(overlap=0.3, lacking=0.3),
    "the same, with a meta-analysis that holds the study": Phenome(in_meta_analysis=True),
    "the same people, and a study with no signal": Phenome(overlap=0.3, has_signal=False),
    "1,000 unrelated traits in the same people": Phenome(traits=1000, related=0, overlap=0.1),
}
_PAIRS = 60
_H2, _RG, _OVERLAP, _CAUSAL = 0.1, 0.5, 0.2, 0.02


def _genome(settings: Settings) -> Genome:
    size = {"regions": 2, "copies": 22, "people": 500} if settings.tiny else {"people": 2000, "copies": 480}
    return Genome.simulate(settings.seed, "cline", **size)


def _judge(study: Study, ref: Path, *related: Path) -> dict[str, float]:
    found = gwas_adapt.discover(study.frame(), ref=ref, related=related, threads=1)
    new = found.loci[found.loci["tier"] != "conventional"]
    is_false = study.is_null(study.genome.rows_at(new["chrom"].astype(int), new["pos"]))
    copy = study.genome.copy
    is_far = np.bincount(copy, study.effects != 0)[copy] == 0
    return {
        "true": np.count_nonzero(~is_false),
        "fdr": np.count_nonzero(is_false) / max(len(new), 1),
        "false_fwer": np.count_nonzero(is_false & (new["tier"] == "fwer")),
        "tail": np.mean(found.variants["camt_fwer_weighted_p"][is_far] < _LOOSE_P),
    }


def borrowing(settings: Settings) -> Iterator[Row]:
    genome = _genome(settings)
    with tempfile.TemporaryDirectory() as work:
        ref = genome.make_reference(Path(work))
        for name, phenome in list(_CELLS.items())[-2 if settings.tiny else 0 :]:
            phenome = replace(phenome, traits=3) if settings.tiny else phenome

            def one_run(run: int, name: str = name, phenome: Phenome = phenome) -> Outcome:
                study, others = phenome.draw(genome, settings.rng("library", name, run))
                with tempfile.TemporaryDirectory() as folder:
                    library = write_library(others, ref, Path(folder))
                    del others
                    alone, helped = _judge(study, ref), _judge(study, ref, library)
                return {"alone": alone, "library": helped | {"tail": helped["tail"] / (alone["tail"] or 1)}}

            yield summarise(repeat(one_run, settings.runs(_RUNS)), {"library": name}, {"library": "alone"})[1]


def intervals(settings: Settings) -> Iterator[Row]:
    """Pairs of polygenic traits. Any common variant is as likely to be causal, as the regression assumes."""
    genome = _genome(settings)
    with tempfile.TemporaryDirectory() as work:
        markers = Markers.of(Reference(str(genome.make_reference(Path(work)))))
    assert markers.common is not None
    scores, per_person = markers.scores.astype(float), markers.common / SAMPLE_SIZE

    def one_run(run: int) -> Outcome:
        rng = settings.rng("intervals", run)
        size = np.sqrt(_H2 / per_person / _CAUSAL) * (rng.random(len(genome)) < _CAUSAL)
        first, other = (size * rng.standard_normal((2, len(genome)))).astype(np.float32)
        shared = draw_study(genome, rng, null_variance=_OVERLAP).z
        effects = first, _RG * first + np.float32(np.sqrt(1 - _RG**2)) * other
        z = np.array([draw_study(genome, rng, own, null_variance=1 - _OVERLAP).z + shared for own in effects])
        z = z[:, markers.core].astype(np.float32)
        lines, edges = np.array([line_of(own, scores) for own in z]), block_edges(np.ones(len(scores), bool))
        pair = correlate_all(lambda _: lambda rows: z[:, rows], lines, scores, edges)
        scored = Scored.among(log_p_from_z(z[0]), scores, None)
        assert scored is not None
        found = {
            f"h2 of {_H2}": (_H2, *scored.heritability(per_person)),
            f"rg of {_RG}": (_RG, pair.rg[0, 1], pair.rg_se[0, 1]),
            f"overlap of {_OVERLAP}": (_OVERLAP, pair.overlap[0, 1], pair.overlap_se[0, 1]),
        }
        return {
            name: {"estimate": value, "error": error, "holds": abs(value - truth) < 1.96 * error}
            for name, (truth, value, error) in found.items()
        }

    yield from summarise(repeat(one_run, settings.runs(_PAIRS)), {})
