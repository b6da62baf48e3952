"""The test bed is what the other tests take it for."""

import numpy as np
import pytest

from benchmarks.testbed.genome import Genome
from benchmarks.testbed.people import PANEL_SAMPLES
from benchmarks.testbed.traits import cohorts_lacking_variants, draw_study

SMALL = {"regions": 6, "copies": 60, "length": 1_000_000, "spacing": 4000, "people": 1000}


def test_null_z_has_the_variance_that_was_asked_for(bed):
    rng = np.random.default_rng(0)
    assert np.var([draw_study(bed, rng, null_variance=1.2).z for _ in range(10)]) == pytest.approx(1.2, rel=0.03)
    meta = draw_study(bed, rng, present=cohorts_lacking_variants(bed, rng))
    assert meta.z[meta.share < 0.9].var() == pytest.approx(1, rel=0.03)
    assert meta.share.mean() == pytest.approx(0.35 + 0.65 * 0.8, abs=0.01)


def test_an_effect_is_its_variants_mean_z_and_its_ld_partners_are_not_null(bed):
    effects = np.zeros(len(bed), np.float32)
    effects[100] = 100
    study = draw_study(bed, np.random.default_rng(0), effects)
    null = study.is_null(np.arange(500))
    assert study.z[100] == pytest.approx(100, abs=4)
    assert np.abs(study.z[:500][null]).max() < 14
    assert np.abs(study.z[:500][~null]).min() > 6


def test_some_ld_reaches_past_500_kb(bed):
    unit, pos = bed.unit_genotypes[0], bed.regions[0].pos
    assert np.square(unit @ unit.T)[np.abs(pos[:, None] - pos) > 500_000].max() > 0.8


def test_a_cline_shifts_z_the_same_way_in_every_study():
    genome = Genome.simulate(0, "cline", **SMALL)
    first, second = (draw_study(genome, np.random.default_rng(seed), stratification=0.5).z for seed in (0, 1))
    assert np.mean(first * second) == pytest.approx(0.5, abs=0.1)


def test_the_two_populations_are_as_far_apart_as_two_continents():
    panel = Genome.simulate(0, "two", **SMALL).panel
    home, far = panel[:, :PANEL_SAMPLES].mean(axis=1) / 2, panel[:, PANEL_SAMPLES:].mean(axis=1) / 2
    fst = np.sum((home - far) ** 2) / np.sum(home * (1 - far) + far * (1 - home))
    assert 0.1 < fst < 0.25
