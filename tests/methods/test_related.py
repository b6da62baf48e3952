import numpy as np
import pandas as pd
import pytest
from scipy import stats

from gwas_adapt import DataError, OptionError, camt_fdr, camt_fwer
from gwas_adapt.methods.pvalues import log_p_from_z
from gwas_adapt.methods.related.overlap import estimate_overlap
from tests.helpers import run, save, table

SIZE = 60_000
PLACES = {"chrom": 1 + np.arange(SIZE) // 3000, "pos": 10_000 * (1 + np.arange(SIZE) % 3000)}


def pair(seed, overlap, signal=0.03, size=SIZE):
    """Two studies' z, and the first one's effects. The second has twice the samples, and a correlated trait."""
    rng = np.random.default_rng(seed)
    effects, own = rng.normal(0, 2.2, (2, size)) * (rng.random(size) < signal)
    noise, other = rng.standard_normal((2, size))
    shared = overlap * noise + np.sqrt(1 - overlap**2) * other
    return effects + noise, 2**0.5 * (0.7 * effects + 0.51**0.5 * own) + shared, effects


def analyse(method, z, **more):
    return method(log_p_from_z(z), z=z, log_p=True, threads=1, **PLACES, **more)


@pytest.mark.parametrize("overlap", [0, 0.3, 0.8, -0.5])
@pytest.mark.parametrize("with_scores", [False, True])
def test_the_overlap_is_estimated_through_shared_signal(overlap, with_scores):
    rng = np.random.default_rng(0)
    z, other, _ = pair(0, overlap, signal=0, size=400_000)
    scores = rng.gamma(1.5, 1, len(z))
    shared, own = np.sqrt(0.1 * scores * rng.exponential(size=len(z))) * rng.standard_normal((2, len(z)))
    found = estimate_overlap(z + shared, other + shared + own, scores if with_scores else None)
    assert found.value == pytest.approx(overlap, abs=0.03)
    assert found.estimator == ("ld-scores" if with_scores else "centre")


@pytest.mark.parametrize("overlap", [0, 0.6, -0.5])
def test_a_related_trait_adds_true_discoveries_and_holds_the_level(overlap):
    z, other, effects = pair(1, overlap)
    alone, helped = analyse(camt_fdr, z), analyse(camt_fdr, z, related=other)
    assert np.sum(helped.reject & (effects != 0)) > 1.15 * np.sum(alone.reject & (effects != 0))
    # The level, and 2.5 binomial standard errors if those are under half of it.
    assert np.mean(effects[helped.reject] == 0) < 0.05 + min(2.5 * np.sqrt(0.05 * 0.95 / helped.reject.sum()), 0.025)


def test_shared_noise_makes_no_discoveries_even_if_it_differs_by_variant():
    false = 0
    for seed in range(10):
        overlaps = np.where(np.random.default_rng(seed).random(SIZE) < 0.5, 0.1, 0.8) if seed % 2 else 0.7
        z, other, _ = pair(seed, overlaps, signal=0)
        second = 0.5 * other + 0.75**0.5 * np.random.default_rng(100 + seed).standard_normal(SIZE)
        result = analyse(camt_fdr, z, related={"a": other, "b": second})
        false += result.reject.sum()
        assert (result.fit["related"][0]["overlap_spread"] > 0.2) == (seed % 2)
    assert false <= 3  # ten runs at 0.05 expect 0.5, and a Poisson count passes 3 with chance 0.002


def test_the_thresholds_of_null_variants_stay_valid_in_the_tail():
    """At z = 5, where it matters, a null variant's threshold is on average no looser than at z = 0."""
    z, other, effects = pair(2, 0.6)
    probes = np.flatnonzero(effects == 0)[::150]
    moved = np.copysign(5, z[probes])
    other[probes] += 0.6 * (moved - z[probes])
    z[probes] = moved
    thresholds = analyse(camt_fwer, z, related=other, threshold=5e-8).threshold
    assert thresholds.max() > 3 * 5e-8
    assert thresholds[probes].mean() < 1.1 * 5e-8


def test_an_unrelated_trait_costs_nearly_nothing():
    z, other = pair(3, 0)[0], pair(4, 0)[1]
    assert analyse(camt_fdr, z, related=other).reject.sum() >= 0.99 * analyse(camt_fdr, z).reject.sum()


@pytest.mark.parametrize(
    "form",
    [
        lambda z: 2 * stats.norm.sf(abs(z)),
        lambda z: log_p_from_z(z) / -np.log(10),
        np.square,
        np.copy,
        lambda z: abs(z) > 1.5,
    ],
)
def test_a_plain_covariate_that_shares_the_noise_voids_the_guarantee(form):
    for overlap in (0.6, 0):
        z, other, _ = pair(5, overlap, signal=0)
        result = camt_fdr(log_p_from_z(z), form(other), log_p=True, **PLACES)
        assert (
            (result.guarantee["error_rate"] is None) == any("--related" in w for w in result.warnings) == (overlap > 0)
        )


def test_deflation_by_genomic_control_or_rare_variants_does_not_trip_the_guard():
    rng = np.random.default_rng(6)
    scores, frequency = rng.gamma(2, 30, SIZE), 0.5 * rng.random(SIZE) ** 2
    z = rng.standard_normal(SIZE) * np.sqrt((1 + 0.01 * scores) / 1.5 * np.where(frequency < 0.02, 0.6, 1))
    result = camt_fdr(log_p_from_z(z), {"scores": scores, "MAF": frequency}, log_p=True, **PLACES)
    assert result.guarantee["error_rate"] == "FDR"


def files(seed=7):
    z, other, _ = pair(seed, 0.6)
    keys = pd.DataFrame({"CHR": PLACES["chrom"], "BP": PLACES["pos"], "A1": "A", "A2": "G"})
    keys.loc[::10, "A2"] = "T"
    save(keys.assign(Z=z))
    return keys.assign(Z=other)


def test_alleles_are_aligned_and_doubtful_ones_get_no_help():
    rows = files()
    log = run("camt-fdr", "in.tsv", "--related", save(rows, "b.tsv"))
    expected = table()
    assert (log["fit"]["related"][0]["name"], log["fit"]["related"][0]["matched"]) == ("b", 0.9 * SIZE)
    assert expected["camt_fdr_pi0"][:3000:10].nunique() == 1
    rows.loc[1::2, ["A1", "A2", "Z"]] = rows.loc[1::2, ["A2", "A1", "Z"]].assign(Z=-rows["Z"]).to_numpy()
    rows.loc[::3, ["A1", "A2"]] = rows.loc[::3, ["A1", "A2"]].replace(dict(zip("ACGT", "TGCA", strict=True)))
    path = save(rows.rename(columns={"Z": "my stat"}).sample(frac=1, random_state=0), "c.tsv")
    assert run("camt-fdr", "in.tsv", "--related", f"{path}::z-col=my stat,name=b")["fit"] == log["fit"]
    pd.testing.assert_frame_equal(table(), expected)


def test_overlap_that_follows_the_sample_size_is_estimated_for_each_size():
    large = np.arange(SIZE) % 3 == 0
    rows = files().assign(Z=pair(7, np.where(large, 0.1, 0.7))[1], N=np.where(large, 90_000, 30_000))
    with_sizes = run("camt-fdr", "in.tsv", "--related", save(rows, "b.tsv"))
    without = run("camt-fdr", "in.tsv", "--related", "b.tsv::n-col=none")
    assert with_sizes["fit"]["related"][0]["overlap_spread"] == 0 < without["fit"]["related"][0]["overlap_spread"]
    assert with_sizes["counts"]["rejected"] > without["counts"]["rejected"]


def test_what_is_refused():
    rows, own = files(), table("in.tsv")
    unsigned = save(rows.drop(columns="Z").assign(P=2 * stats.norm.sf(abs(pair(8, 0)[1]))), "p.tsv")
    near_copy = save(own.assign(Z=(own["Z"] + 0.1 * rows["Z"]).round(2)), "copy.tsv")
    for arguments, error, message in (
        ([unsigned], DataError, "--overlap 0"),
        (["in.tsv"], DataError, "tested study itself"),
        ([near_copy, "--overlap", 0], DataError, "near copy"),
        (["p.tsv::zcol=Z"], OptionError, "z-col"),
        (["p.tsv", "--overlap", 0, "--overlap", 0], OptionError, "once for each"),
    ):
        with pytest.raises(error, match=message):
            run("camt-fwer", "in.tsv", "--related", *arguments)
    assert (
        run("camt-fwer", "in.tsv", "--related", unsigned, "--overlap", 0)["fit"]["related"][0]["estimator"] == "given"
    )
