"""The variance of null z: how it is measured, and what is done with the measure."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import gwas_adapt
from tests.helpers import run, save, table, write_panel

SIZE = 30_000
KEYS = pd.DataFrame({"CHR": 1 + np.arange(SIZE) // 1500, "BP": 10_000 * (1 + np.arange(SIZE) % 1500)})


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def intercept_of(z, scores):
    return gwas_adapt.ld_regression(2 * special.ndtr(-np.abs(z)), scores).intercept


def with_intercept(rng, intercept):
    """The arguments of a run on a study whose measured intercept is that."""
    scores = rng.uniform(1, 100, SIZE)
    z = np.sqrt(1 + 0.005 * scores) * rng.standard_normal(SIZE)
    z *= np.sqrt(intercept / intercept_of(z, scores))
    return "camt-fwer", save(KEYS.assign(Z=z)), "--ld-scores", save(KEYS.assign(L2=scores), "l2.tsv")


def test_an_intercept_under_1_deflates_nothing(rng):
    arguments = with_intercept(rng, 0.8)
    fit = run(*arguments, "--deflate", "intercept")["fit"]
    assert (fit["ld_regression"]["intercept"], fit["deflation"]) == (pytest.approx(0.8, abs=0.005), 1)
    run(*arguments, "--deflate", 1, output="as given.tsv")
    assert table().equals(table("as given.tsv"))


def test_an_intercept_just_under_1_passes_and_loosens_nothing(rng):
    log = run(*with_intercept(rng, 0.97))
    assert log["fit"]["ld_regression"]["intercept"] < 1
    assert (log["guarantee"]["checks"]["confounding"], log["fit"]["null_variance"]) == ("passed", 1)


def test_a_smaller_n_at_low_scores_does_not_hide_confounding(rng):
    scores = rng.uniform(1, 100, SIZE)
    share = np.where(scores < 50, 0.2, 1)
    z = np.sqrt(1.2 + 0.02 * scores * share) * rng.standard_normal(SIZE)
    study = save(KEYS.assign(Z=z, N=(100_000 * share).astype(int)))
    fit = run("camt-fwer", study, "--ld-scores", save(KEYS.assign(L2=scores), "l2.tsv"))["fit"]
    assert fit["null_variance"] == pytest.approx(1.2, abs=3 * fit["ld_regression"]["intercept_se"])
    assert intercept_of(z, scores) < 1.12


def test_a_few_large_effects_do_not_move_the_intercept(rng):
    scores = rng.uniform(1, 100, SIZE)
    z = np.sqrt(1.1 + 0.005 * scores) * rng.standard_normal(SIZE)
    with_hits = np.where(np.arange(SIZE) % 1000 == 0, 25, z)
    assert intercept_of(with_hits, scores) == pytest.approx(intercept_of(z, scores), abs=0.01)


def test_the_scores_of_a_panel_that_lacks_most_variants_count_as_sparse(rng):
    # Three quarters of the panel's variants come in groups of eight that are alike, so the scores vary and look dense.
    rows = np.arange(SIZE)
    alike = np.where(rows // 8 % 4 != 0, rows - rows % 8, rows)
    keys = write_panel(rng.binomial(2, 0.5, (SIZE, 100))[alike], KEYS["CHR"], KEYS["BP"]).drop(columns="SNP")
    run("prepare-ref", "--ld-ref", "panel", output="ref")
    on_the_panel = keys.assign(Z=rng.standard_normal(SIZE)[alike])
    others = [keys.assign(BP=keys["BP"] + shift, Z=rng.standard_normal(SIZE)) for shift in (1, 2)]

    def basis(*parts):
        return run("boost", save(pd.concat(parts)), "--ref", "ref")["fit"]["null"]["basis"]

    assert (basis(on_the_panel), basis(on_the_panel, *others)) == ("intercept", "sparse scores")
