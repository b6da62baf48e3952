import numpy as np
import pytest

from gwas_adapt import OptionError, locfdr_n
from gwas_adapt.methods.locfdr.context import context_of, panel_band
from tests.helpers import ld_genome, null_z, run, save, table


@pytest.mark.parametrize("missing", [0, 1])
def test_the_context_matches_a_plain_loop(missing):
    rng = np.random.default_rng(0)
    genotypes, chrom, _ = ld_genome(rng, blocks=6, chromosomes=2, size=9)
    z, r = 2 * rng.standard_normal(len(chrom)), np.corrcoef(genotypes)
    z[5], genotypes[5, :missing] = np.nan, -1
    expected = []
    for i in range(len(z)):
        squares = []
        for side in (range(i - 1, i - 7, -1), range(i + 1, i + 7)):
            usable = [j for j in side if 0 <= j < len(z) and chrom[j] == chrom[i] and r[i, j] ** 2 < 0.5 and j != 5]
            for j in usable[:2]:
                stated, flipped = (
                    (z[j] - s * r[i, j] * z[i]) ** 2 / (1 - r[i, j] ** 2) / (1 + z[i] ** 2 / 400) for s in (1, -1)
                )
                squares.append(min(flipped if stated > flipped + 6 else stated, 25))
        expected.append(np.mean(squares) if squares and i != 5 else np.nan)
    np.testing.assert_allclose(
        context_of(z, chrom, panel_band(genotypes.__getitem__, 400), 400, 2), expected, rtol=1e-3
    )


@pytest.fixture(scope="module")
def genome():
    genotypes, chrom, pos = ld_genome(np.random.default_rng(1), blocks=4000, size=6, people=200)
    return {"genotypes": genotypes, "chrom": chrom, "pos": pos, "threads": 1}


def test_neighbours_add_power_and_scattered_nulls_and_flips_keep_the_level(genome):
    rng, size = np.random.default_rng(2), len(genome["pos"])
    false, true = np.zeros((2, 2))
    for _ in range(4):
        effects = np.repeat(rng.random(size // 60) < 0.15, 60) * np.repeat(rng.normal(0, 2.5, size // 2), 2)
        z, scattered = null_z(rng, genome["genotypes"], 6) + effects, rng.random(size) < 0.2
        z[scattered], effects[scattered] = rng.standard_normal(scattered.sum()), 0
        z[rng.random(size) < 0.01] *= -1
        genotypes = np.where(scattered[:, None], rng.permuted(genome["genotypes"], axis=1), genome["genotypes"])
        found = np.array([locfdr_n(z, **genome | {"genotypes": genotypes}, neighbours=n).reject for n in (0, 2)])
        false, true = false + (found & (effects == 0)).sum(axis=1), true + (found & (effects != 0)).sum(axis=1)
    assert (false / (false + true)).max() < 0.06  # the level, and two binomial standard errors of 2,000 discoveries
    assert true[1] > 1.2 * true[0]


def test_no_signal_rarely_gives_a_discovery(genome):
    rng, small = np.random.default_rng(3), {name: genome[name][::4] for name in ("genotypes", "chrom", "pos")}
    # At a true rate of 5%, 7 or more of 40 has chance 0.003.
    assert (
        sum(locfdr_n(null_z(rng, genome["genotypes"], 6)[::4], **small, threads=1).reject.any() for _ in range(40)) < 7
    )


def test_a_panel_that_misses_the_studys_ld_is_not_used(genome):
    rng = np.random.default_rng(4)
    z = np.repeat(rng.standard_normal(len(genome["pos"]) // 6), 6) + 0.3 * rng.standard_normal(len(genome["pos"]))
    result = locfdr_n(z / 1.09**0.5, **genome)
    assert result.fit["judged_alone"] == len(z)
    assert "ancestry" in result.warnings[0]


def test_every_row_is_tested_and_decisions_follow_the_cutoff(study):
    rows = table(study / "sumstats.tsv.gz")
    rows.loc[::7, ["BP", "SNP"]] = rows.loc[::7, ["BP", "SNP"]].assign(BP=rows["BP"] + 1, SNP="absent")
    log = run("locfdr-n", save(rows), "--ld-ref", study / "panel")
    result, fit = table(), log["fit"]
    assert (fit["model"], "tau2" in fit, log["counts"]["tested"]) == ("marginal", False, len(rows))
    assert fit["judged_alone"] >= len(rows) // 7
    assert result["locfdr_n_reject"][result["P"] < 5e-8].all()
    np.testing.assert_array_equal(result["locfdr_n_reject"], result["locfdr_n"] <= fit["cutoff"] * (1 + 1e-6))
    np.testing.assert_array_equal(result["locfdr_n_reject"], result["locfdr_n_q"] <= 0.05)
    rows.loc[::2, ["A1", "A2", "BETA"]] = rows.loc[::2, ["A2", "A1", "BETA"]].assign(BETA=-rows["BETA"]).to_numpy()
    run("locfdr-n", save(rows), "--ld-ref", study / "panel", "--threads", 1)
    assert table()["locfdr_n"].equals(result["locfdr_n"])


def test_the_papers_options_choose_its_model_and_proxies_are_in_ld(study, simulated):
    arguments = "locfdr-n", study / "sumstats.tsv.gz", "--ld-ref", study / "panel"
    assert run(*arguments, "--proxies")["fit"]["model"] == "paper"
    result = table()
    thinned = np.flatnonzero(result["locfdr_n_proxy"].notna())
    proxies = result.reset_index().set_index("SNP")["index"][result["locfdr_n_proxy"][thinned]].to_numpy()
    assert len(thinned) == result["locfdr_n"].isna().sum() > 100
    assert result["locfdr_n"][proxies].notna().all()
    r = [np.corrcoef(simulated.panel[[a, b]])[0, 1] for a, b in zip(thinned[:100], proxies, strict=False)]
    assert np.median(np.abs(r)) > 0.7
    in_python = locfdr_n(simulated.z, genotypes=simulated.panel, chrom=simulated.chrom, pos=simulated.pos, proxies=True)
    np.testing.assert_array_equal(in_python.proxy[thinned], proxies)
    with pytest.raises(OptionError, match="paper's model"):
        run(*arguments, "--model", "marginal", "--conditional")


def test_a_lone_signal_is_found_though_no_other_chromosome_has_any(genome):
    z = null_z(np.random.default_rng(5), genome["genotypes"], 6)
    z[600:606] = 5.5
    assert locfdr_n(z, **genome).reject[600:606].all()
