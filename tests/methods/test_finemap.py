import shutil
import subprocess

import numpy as np
import pytest
from scipy import special, stats

from benchmarks.testbed.genome import Genome
from benchmarks.testbed.signals import few_effects, judge_sets
from benchmarks.testbed.traits import cohorts_lacking_variants, draw_study
from gwas_adapt.ld.correlation import standardise
from gwas_adapt.methods.finemap.fit import Interval
from gwas_adapt.methods.finemap.method import Setup, map_regions
from gwas_adapt.methods.finemap.model import Region
from gwas_adapt.methods.finemap.sets import credible_set, z_given


@pytest.fixture(scope="module")
def dense():
    return Genome.simulate(0, regions=6, copies=132, length=300_000, spacing=500, people=2000)


def mapped(study, own_ld=False, annotations=None, **setup):
    genome = study.genome
    genotypes = (
        np.concatenate([genome.region_of(copy).study for copy in range(genome.copies)]) if own_ld else genome.panel
    )
    spans = map(np.arange, genome.starts[:-1], genome.starts[1:])
    intervals = [
        Interval(int(genome.places["chrom"][rows[0]]), rows, study.z[rows], study.share[rows]) for rows in spans
    ]
    read = None if annotations is None else annotations.__getitem__
    return map_regions(intervals, Setup(genotypes.__getitem__, None if own_ld else 500, read, **setup))


def judged(study, mapping):
    sets = [own.rows[signal.members] for own in mapping.regions for signal in own.signals if not signal.is_doubtful]
    return judge_sets(sets, study.effects)


def one_region(genotypes, z, people=None, **setup):
    interval = Interval(1, np.arange(len(z)), z)
    return map_regions([interval], Setup(genotypes.__getitem__, people, **setup)).regions[0]


def drawn(genotypes, effects, seed=0):
    unit = standardise(genotypes)[0].astype(float)
    trait = sum(size * unit[row] for row, size in effects.items())
    return unit @ (trait + np.random.default_rng(seed).standard_normal(unit.shape[1]))


def test_one_causal_variant_has_the_closed_form(dense):
    genotypes = dense.regions[0].study
    z = drawn(genotypes, {200: 6})
    found = one_region(genotypes, z, most_signals=1)

    def log_bayes_factors(variance):
        return stats.norm.logpdf(z, scale=np.sqrt(1 + variance)) - stats.norm.logpdf(z)

    best = max(np.linspace(5, 90, 2000), key=lambda variance: special.logsumexp(log_bayes_factors(variance)))
    np.testing.assert_allclose(found.pip, special.softmax(log_bayes_factors(best)), atol=1e-4)
    np.testing.assert_allclose(found.signals[0].log_bfs, log_bayes_factors(best), atol=0.01)


def test_with_the_studys_own_ld_it_agrees_with_susier(dense):
    if (
        not shutil.which("Rscript")
        or subprocess.run(["Rscript", "-e", "library(susieR)"], capture_output=True).returncode
    ):
        pytest.skip("susieR is not installed")
    genotypes = dense.regions[1].study
    z = drawn(genotypes, {100: 9, 450: -7})
    np.corrcoef(genotypes).tofile("R")
    z.tofile("z")
    script = (
        f'n <- {len(z)}; R <- matrix(readBin("R", "double", n * n), n); z <- readBin("z", "double", n);'
        "fit <- susieR::susie_rss(z, R, n = 1e7);"
        # susieR keeps the effects that it has no evidence for, each spread evenly over the region. We drop them.
        'writeBin(susieR::susie_get_pip(fit, prune_by_cs = TRUE), "pip")'
    )
    subprocess.run(["Rscript", "-e", script], check=True, capture_output=True)
    found = one_region(genotypes, z)
    assert len(found.signals) == 2
    np.testing.assert_allclose(found.pip, np.fromfile("pip"), atol=0.01)


@pytest.mark.parametrize(
    ("top", "is_uneven", "least_held"), [(7, False, 0.4), (15, False, 0.7), (40, False, 0.7), (12, True, 0.6)]
)
def test_sets_keep_their_coverage_with_an_outside_panel(dense, top, is_uneven, least_held):
    rng = np.random.default_rng(top)
    present = cohorts_lacking_variants(dense, rng) if is_uneven else None
    study = draw_study(dense, rng, few_effects(dense, rng, top, most=2), present=present)
    counts = judged(study, mapped(study))
    # Against the 0.9 that is promised at worst. A doubled error rate, of 0.2, would fail.
    assert stats.binom.cdf(counts["right"], counts["sets"], 0.9) > 0.05
    assert counts["held"] > least_held * counts["causal"]


def test_a_learnt_prior_finds_the_enrichment_and_useless_annotations_leave_it_flat(dense):
    rng = np.random.default_rng(0)
    study = draw_study(dense, rng, few_effects(dense, rng, 12))
    true, useless = (np.column_stack(list(dense.classes(draw).values())).astype(np.float32) for draw in (0, 1))
    flat, learnt = mapped(study, annotations=useless), mapped(study, annotations=true)
    assert flat.prior is None
    enrichments, errors = learnt.prior.overall, learnt.prior.standard_errors
    assert (np.abs(enrichments - np.log([10, 5, 4, 2, 1])) < 3 * errors).all()
    assert enrichments[0] > 3 * errors[0]

    def at_the_causes(mapping):
        return [own.pip[study.effects[own.rows] != 0].sum() for own in mapping.regions]

    assert stats.ttest_rel(at_the_causes(learnt), at_the_causes(flat), alternative="greater").pvalue < 0.01
    assert not np.allclose(learnt.prior.by_chromosome[1], learnt.prior.overall)


def test_a_flipped_variant_is_set_aside_and_makes_no_set(dense):
    region = dense.regions[2]
    r2 = np.corrcoef(region.panel) ** 2
    cause = int(np.nanargmax((r2 > 0.95).sum(axis=1)))
    flipped = int(np.flatnonzero(r2[cause] > 0.95)[-1])
    z = drawn(region.study, {cause: 14})
    z[flipped] *= -1
    found = one_region(region.panel, z, people=500)
    assert found.set_aside.tolist() == [flipped]
    assert [cause in found.rows[signal.members] for signal in found.signals] == [True]


def test_a_huge_z_a_constant_variant_and_a_missing_one_stop_nothing(dense):
    region = dense.regions[3]
    panel = region.panel.copy()
    panel[0], panel[1] = 1, -9
    found = one_region(panel, drawn(region.study, {300: 300}), people=500)
    trusted = [signal for signal in found.signals if not signal.is_doubtful]
    assert not {0, 1} & set(found.rows)
    assert np.isfinite(found.pip).all()
    assert [300 in found.rows[signal.members] for signal in trusted] == [True]
    assert 10_000 < trusted[0].log_bf < np.inf


def test_a_set_reaches_its_coverage_and_keeps_ties():
    assert credible_set(np.array([0.02, 0.9, 0.04, 0.04]), 0.92).tolist() == [1, 2, 3]
    assert credible_set(np.array([0.05, 0.95]), 0.95).tolist() == [1]


def test_a_conditional_z_is_that_of_the_joint_regression(dense):
    genotypes = dense.regions[0].study
    z = drawn(genotypes, {100: 9, 120: 5})
    chosen = [120, 100, 300]
    inverse = np.linalg.inv(np.corrcoef(genotypes[chosen]))
    region = Region.of(z, standardise(genotypes)[0], np.zeros(len(z)))
    assert z_given(region, 120, chosen[1:]) == pytest.approx(
        (inverse @ z[chosen])[0] / np.sqrt(inverse[0, 0]), abs=0.01
    )
