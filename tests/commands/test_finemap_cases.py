"""finemap on small studies, each made so that one of its rules decides the answer."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special

import gwas_adapt
from tests.helpers import correlated, finemap, run, save, table, write_panel

pytestmark = pytest.mark.usefixtures("blank_figures")

PEOPLE = 500
PLACES = 1_000_000 + 1000 * np.arange(60)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def genotypes(rng):
    """Sixty variants in no LD, until a test gives them some."""
    return rng.binomial(2, 0.5, (len(PLACES), PEOPLE))


def exact_study(genotypes, effects, pos=PLACES):
    """Writes `panel`. Each z is just what the `effects` and the panel's LD make it."""
    z = np.corrcoef(genotypes)[:, list(effects)] @ list(effects.values())
    return write_panel(genotypes, 1, pos).assign(Z=z)


def mapped(study, **options):
    return gwas_adapt.finemap(study, ld_ref="panel", **options)


def is_doubtful(found):
    return found.signals["flags"].fillna("").str.contains("doubtful").tolist()


def test_a_set_that_the_panels_error_could_have_made_is_doubtful(genotypes):
    faint = exact_study(genotypes, {10: 40, 30: 10})
    found = mapped(faint)
    assert found.signals["lead_id"].tolist() == ["v10", "v30"]
    assert (is_doubtful(found), found.counts["finemap"]["doubtful"]) == ([False, True], 1)
    assert is_doubtful(mapped(faint, own_ld=True)) == [False, False]
    assert is_doubtful(mapped(exact_study(genotypes, {10: 40, 30: 25}))) == [False, False]


def test_only_with_own_ld_is_a_second_effect_sought_in_tight_ld(genotypes, rng):
    genotypes[11] = correlated(rng, genotypes[10], 0.9)
    arguments = save(exact_study(genotypes, {10: 25, 11: 20})), "--ld-ref", "panel"
    assert finemap(*arguments, "--own-ld")["fit"]["finemap"]["panel_size"] is None
    assert table("out/signals.tsv")["lead_id"].tolist() == ["v10", "v11"]
    assert "outside panel" not in Path("out/report.html").read_text()
    assert len(mapped("in.tsv").signals) == 1


def test_variants_that_are_not_in_ld_make_no_set(genotypes):
    study = exact_study(genotypes, {10: 8})
    study.loc[30, "Z"] = 8
    assert mapped(study, signals=1).regions[["signals", "outcome"]].to_numpy().tolist() == [[0, "too_weak"]]


def test_the_conditional_z_of_each_lead_is_that_of_their_joint_regression(genotypes, rng):
    genotypes[30] = correlated(rng, genotypes[10], 0.5)
    signals = mapped(exact_study(genotypes, {10: 15, 30: 12}), own_ld=True).signals
    unshared = np.sqrt(1 - np.corrcoef(genotypes[[10, 30]])[0, 1] ** 2)
    np.testing.assert_allclose(signals["z_conditional"], np.array([15, 12]) * unshared, atol=0.02)


def test_a_cause_that_half_of_the_sample_lacks_stays_in_its_set(genotypes):
    genotypes[11:14] = genotypes[10]
    study = exact_study(genotypes, {10: 12}).assign(N=100_000)
    study.loc[10, ["Z", "N"]] = 12 * np.sqrt(0.5), 50_000
    assert set(mapped(study).credible_sets["id"]) == {"v10", "v11", "v12", "v13"}
    assert "v10" not in set(mapped(study.drop(columns="N")).credible_sets["id"])


def test_variants_whose_p_is_capped_are_told_apart_by_their_effects(genotypes, rng):
    genotypes[11] = correlated(rng, genotypes[10], 0.93)
    study = exact_study(genotypes, {11: 50})
    z = study.pop("Z")
    study = study.assign(BETA=z / 100, SE=0.01, P=np.maximum(2 * special.ndtr(-np.abs(z)), 1e-300))
    assert (study["P"] == 1e-300).sum() == 2
    assert mapped(study).credible_sets["id"].tolist() == ["v11"]


def test_a_far_locus_that_faint_ld_accounts_for_is_no_signal(genotypes, rng):
    # Their r2 is too small to make them one locus, and their flanks do not meet.
    genotypes[40] = correlated(rng, genotypes[10], 0.25)
    pos = PLACES + 1_500_000 * (np.arange(len(PLACES)) >= 30)
    study = exact_study(genotypes, {10: 60}, pos)
    assert 6 < study["Z"][40] < 60 * np.sqrt(0.1)
    found = mapped(study)
    assert (len(found.regions), found.signals["lead_id"].tolist()) == (1, ["v10"])


def test_the_measured_null_weakens_a_signal_as_deflating_by_it_would(rng):
    rows = np.arange(20_000)
    keys = write_panel(rng.binomial(2, 0.5, (len(rows), 100)), 1 + rows // 1000, 20_000 * (1 + rows % 1000))
    study = keys.assign(Z=np.sqrt(1.5) * rng.standard_normal(len(rows)))
    study.loc[500, "Z"] = 9
    scores = save(keys[["CHR", "BP"]].assign(L2=rng.uniform(1, 2, len(rows)) ** 3 / 4 + 0.75), "l2.tsv")

    def fit(**options):
        found = mapped(study, ld_scores=scores, region="1:9500000-10500000", signals=1, **options)
        return found.fit["finemap"]["null_variance"], found.signals["log10_bf"][0]

    variance, evidence = fit()
    assert variance == pytest.approx(1.5, abs=0.15)
    assert evidence == pytest.approx(fit(deflate=variance)[1], abs=0.01)
    assert evidence < fit(deflate=1)[1] - 3


def test_a_panel_is_taken_for_as_many_people_as_its_errors_show(rng):
    # A region on each chromosome, with one cause and no LD. So all the LD that a panel shows is its error.
    region, within = np.divmod(np.arange(20 * 200), 200)
    z = rng.standard_normal(len(region)) + (within == 100) * (10 + region)
    genotypes = rng.binomial(2, 0.5, (len(region), PEOPLE))

    def size_of(panel):
        record = mapped(write_panel(panel, 1 + region, 1000 * (1 + within)).assign(Z=z)).fit["finemap"]
        assert record["panel_samples"] == PEOPLE
        return record["panel_size"]

    assert size_of(genotypes) > 400
    assert 70 < size_of(np.tile(genotypes[:, :100], 5)) < 150


def test_a_chromosomes_prior_owes_nothing_to_its_own_signals(rng):
    # Four chromosomes of twelve regions. The first variant of each region is annotated.
    region, within = np.divmod(np.arange(48 * 30), 30)
    chrom, pos = 1 + region // 12, 3_000_000 * (1 + region % 12) + 1000 * within
    keys = write_panel(rng.binomial(2, 0.5, (len(region), PEOPLE)), chrom, pos)
    annotations = save(keys[["CHR", "BP"]].assign(coding=(within == 0).astype(int)), "annot.tsv")
    run("prepare-ref", "--ld-ref", "panel", "--annot", annotations, output="ref")

    def priors(causes, **options):
        """Of the first region's cause, which is on chromosome 1, and of the last one's."""
        study = keys.assign(Z=np.where(within == causes, 8, -0.1))
        sets = gwas_adapt.finemap(study, ref="ref", deflate=1, **options).credible_sets
        return pd.Series(sets["prior"].iloc[[0, -1]].tolist(), ["own", "other"])

    before = priors(0)
    after = priors(np.where((chrom == 1) & (region > 0), 1, 0))
    assert before.min() > 10
    assert after["own"] == pytest.approx(before["own"], rel=0.01)
    assert after["other"] < 0.9 * before["other"]
    assert priors(0, flat_prior=True).tolist() == pytest.approx([1, 1])
