"""The two procedures that the papers' theorems cover, in Python and as commands."""

import click
import numpy as np
import pytest
from scipy import special

from gwas_adapt import DataError, OptionError, camt_fdr, camt_fwer, locfdr_n
from gwas_adapt.methods.camt.published.fdr_paper import given_log_q
from tests import naive
from tests.helpers import ld_genome, null_z, run, save, table, two_groups

REFUSALS = (DataError, OptionError, click.ClickException)
GIVEN = "--given-pi0", "camt_fdr_pi0", "--given-k", "camt_fdr_k"


def study_file(seed, path="in.tsv", **more):
    p, x, chrom = two_groups(seed)
    return save({"SNP": [f"rs{row}" for row in range(len(p))], "P": p, "x": x} | more, path), p, x, chrom


def test_fixed_k_and_gamma_give_the_papers_thresholds():
    _, p, x, chrom = study_file(0)
    result = camt_fwer(p, x, chrom=chrom, k=0.3, gamma=0.4)
    assert (result.fit["mode"], result.fit["k"], result.fit["gamma"]) == ("in-sample", 0.3, 0.4)
    np.testing.assert_allclose(result.threshold, naive.camt_fwer_thresholds(p, result.pi0, 0.3, 0.4, 0.05), rtol=1e-9)
    log = run("camt-fwer", "in.tsv", "--covariate", "x", "--k", 0.3, "--gamma", 0.4)
    assert (log["fit"]["k"], log["fit"]["gamma"]) == (0.3, 0.4)
    np.testing.assert_array_equal(table()["camt_fwer_reject"], result.reject)


def test_a_fixed_k_near_one_does_not_overflow():
    p, x, _ = two_groups(0)
    result = camt_fwer(p, x, k=0.999, gamma=0.5)
    assert result.fit["k"] == 0.999
    assert np.isfinite(result.log_adjusted_p).all()
    assert 2 * result.threshold[p > 0.5].sum() <= 0.05 * (1 + 1e-9)


@pytest.mark.parametrize("arguments", [{"k": 0}, {"k": 1}, {"gamma": np.nan}, {"k": 0.3, "fit": "cross"}])
def test_a_bad_k_or_gamma_is_refused(arguments):
    p, x, chrom = two_groups(0)
    with pytest.raises(OptionError):
        camt_fwer(p, x, chrom=chrom, **arguments)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("alpha", [0.05, 0.2])
def test_a_given_prior_follows_section_2_2(seed, alpha):
    p, x, _ = two_groups(seed, 1500)
    pi0 = np.clip(special.expit(3 - 1.2 * x), 0.6, 1)
    k = special.expit(1 + 0.2 * x)
    result = camt_fdr(p, given_pi0=pi0, given_k=k, alpha=alpha)
    expected = naive.theorem_2_1_reject(p, pi0, k, alpha)
    assert expected.any()
    np.testing.assert_array_equal(result.reject, expected)
    np.testing.assert_allclose(result.lfdr, pi0 / (pi0 + (1 - pi0) * (1 - k) * p**-k))
    assert (result.fit["mode"], result.guarantee["status"]) == ("given", "holds")


@pytest.mark.parametrize("prior", ["true", "wrong", "wild"])
def test_theorem_2_1_holds_at_200_tests(prior):
    rng = np.random.default_rng(0)
    true_pi0 = special.expit(1.5 + rng.standard_normal(200))
    pi0 = {"true": true_pi0, "wrong": true_pi0[::-1], "wild": rng.uniform(1e-4, 0.05, 200)}[prior]
    k = rng.uniform(0.5, 0.8, 200)
    shares = []
    for _ in range(3000):
        null = rng.random(200) < true_pi0
        p = special.ndtr(-rng.standard_normal(200) - 3.5 * ~null)
        reject = given_log_q(np.log(p), np.log1p(-p), pi0, k) <= np.log(0.1)
        assert not reject[p > 0.5].any()
        shares.append(np.sum(reject & null) / max(reject.sum(), 1))
    # The lower bound shows that a doubled level would be seen.
    assert 0.06 < np.mean(shares) <= 0.1 + 2 * np.std(shares) / np.sqrt(len(shares))


def test_an_independent_studys_fit_can_be_given():
    first, _, x, _ = study_file(0, "first.tsv")
    run("camt-fdr", first, "--covariate", "x", output="fitted.tsv")
    fitted = table("fitted.tsv")
    rng = np.random.default_rng(1)
    p = special.ndtr(-rng.standard_normal(len(x)) - 3 * (rng.random(len(x)) < special.expit(-3 + 1.2 * x)))
    expected = camt_fdr(p, given_pi0=fitted["camt_fdr_pi0"], given_k=fitted["camt_fdr_k"])
    assert expected.reject.sum() > expected.baselines["bh"]

    second = fitted[["SNP"]].assign(P=p)
    log = run("camt-fdr", save(second[::-1]), "--annot", "fitted.tsv", *GIVEN)
    assert (log["fit"]["mode"], log["options"]["control"], log["warnings"]) == ("given", "knockoff+", [])
    np.testing.assert_array_equal(table()["camt_fdr_reject"][::-1], expected.reject)

    run("camt-fdr", save(second.join(fitted[["camt_fdr_pi0", "camt_fdr_k"]])), *GIVEN)
    np.testing.assert_array_equal(table()["camt_fdr_reject"], expected.reject)
    with pytest.raises(REFUSALS, match="these very p-values"):
        run("camt-fdr", "fitted.tsv", *GIVEN)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--given-pi0 prior", "go together"),
        ("--given-pi0 x --given-k prior", "runs from"),
        ("--given-pi0 prior --given-k one", "under 1"),
        ("--given-pi0 word --given-k prior", "holds text"),
        ("--given-pi0 copy --given-k prior", "own p-values"),
        ("--given-pi0 prior --given-k prior --unit locus", "--unit"),
        ("--given-pi0 prior --given-k prior --control hybrid", "--control"),
        ("--given-pi0 prior --given-k prior --covariate x", "--covariate"),
    ],
)
def test_a_prior_that_cannot_serve_is_refused(options, message):
    study_file(0, prior=0.8, one=1, word="high", copy=two_groups(0)[0])
    with pytest.raises(REFUSALS, match=message):
        run("camt-fdr", "in.tsv", *options.split())


def test_a_given_prior_is_void_without_the_p_values_near_one():
    p = np.random.default_rng(0).random(50_000)
    result = camt_fdr(p[p < 0.99], given_pi0=0.9, given_k=0.5)
    assert result.guarantee["status"] == "void"


@pytest.mark.parametrize(
    ("n", "status", "panel"), [(400, "holds", "unchecked"), (None, "holds", "unchecked"), (5000, "void", "failed")]
)
def test_conditional_z_need_the_studys_own_genotypes(n, status, panel):
    rng = np.random.default_rng(0)
    genotypes, chrom, pos = ld_genome(rng, blocks=30)
    result = locfdr_n(null_z(rng, genotypes), genotypes=genotypes, chrom=chrom, pos=pos, conditional=True, n=n)
    assert (result.guarantee["status"], result.guarantee["checks"].get("panel")) == (status, panel)
    assert any("own samples" in warning for warning in result.warnings) == (n != 400)
