"""A check starts as unchecked, and only evidence changes that."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import gwas_adapt
from benchmarks.testbed.traits import draw_study, polygenic_effects
from gwas_adapt.demo.files import write_plink
from gwas_adapt.io.tables import source
from gwas_adapt.report.wording import status_sentence
from tests.helpers import codes, discover, ld_genome, null_z, run, run_process, save, table, write

pytestmark = pytest.mark.usefixtures("blank_figures")

SIZE = 40_000
KEYS = pd.DataFrame({"CHR": np.repeat(np.arange(1, 21), SIZE // 20), "BP": np.tile(np.arange(1, 2001) * 10**5, 20)})


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def checks(log):
    return log["guarantee"]["checks"]


def polygenic(rng, variance):
    """Statistics in in.tsv and scores in l2.tsv. Half of the chromosomes have no signal."""
    scores = rng.uniform(1, 100, SIZE)
    is_causal = (KEYS["CHR"] % 2 == 1) & (rng.random(SIZE) < scores / 1500)
    z = np.sqrt(variance) * rng.standard_normal(SIZE) + is_causal * rng.normal(0, 3, SIZE)
    save(KEYS.assign(L2=scores), "l2.tsv")
    save(KEYS.assign(Z=z, EAF=0.3, N=50_000))
    return z, scores


def test_the_stated_rate_is_that_of_the_measured_null(rng):
    z, _ = polygenic(rng, 1.3)
    trusting = discover("in.tsv", "--ld-scores", "l2.tsv", "--kb", 50, "--deflate", 1, output="trusting")
    log = discover("in.tsv", "--ld-scores", "l2.tsv", "--kb", 50)
    before, after = table("trusting/loci.tsv"), table("out/loci.tsv")

    def false_share(loci):
        return 2 * np.mean(loci.query("tier != 'conventional'")["chrom"] % 2 == 0)

    assert false_share(before) > 0.25 and false_share(after) < 0.1
    assert log["fit"]["null_variance"] == log["fit"]["ld_regression"]["intercept"] == pytest.approx(1.3, abs=0.05)
    assert (checks(log)["confounding"], log["guarantee"]["status"]) == ("corrected", "holds")
    assert (checks(trusting)["confounding"], trusting["fit"]["null_variance"]) == ("failed", 1)
    own = ["chrom", "pos", "z", "p"]
    conventional = [loci.query("tier == 'conventional'")[own].reset_index(drop=True) for loci in (before, after)]
    pd.testing.assert_frame_equal(*conventional)
    np.testing.assert_allclose(table("out/variants.tsv.gz")["Z"], z)


def test_the_sensitivity_is_what_a_run_at_that_variance_lists(rng):
    z, _ = polygenic(rng, 1.0)
    p, places = 2 * special.ndtr(-np.abs(z)), {"chrom": KEYS["CHR"], "pos": KEYS["BP"]}

    def new_loci(**more):
        result = gwas_adapt.camt_fdr(p, **places, unit="new-locus", kb=50, **more)
        return np.count_nonzero(result.lead & (p > 5e-8)), result

    found, result = new_loci()
    assert result.guarantee["checks"]["confounding"] == "corrected"
    remaining = {variance: new_loci(null_variance=float(variance))[0] for variance in ("1.1", "1.2")}
    assert result.fit["sensitivity"] == remaining
    assert found > remaining["1.1"] > remaining["1.2"] > 0


def test_alpha_and_a_threshold_and_its_bound_are_on_the_nulls_scale(rng):
    p = 2 * special.ndtr(-np.sqrt(1.3) * np.abs(rng.standard_normal(SIZE)))
    places = {"chrom": KEYS["CHR"], "pos": KEYS["BP"]}

    def true_fwer(thresholds):
        return stats.chi2.sf(stats.chi2.isf(thresholds, 1) / 1.3, 1).sum()

    by_alpha = gwas_adapt.camt_fwer(p, **places, null_variance=1.3)
    assert true_fwer(by_alpha.threshold) == pytest.approx(0.05, rel=0.03)
    by_threshold = gwas_adapt.camt_fwer(p, **places, threshold=5e-8, null_variance=1.3)
    np.testing.assert_allclose(by_threshold.threshold, stats.chi2.sf(1.3 * stats.chi2.isf(5e-8, 1), 1), rtol=1e-5)
    assert by_threshold.guarantee["level"] == pytest.approx(true_fwer(by_threshold.threshold), rel=0.03)


def test_a_low_intercept_gives_way_to_its_upper_bound(rng):
    polygenic(rng, 0.8)
    log = discover("in.tsv", "--ld-scores", "l2.tsv")
    regression, variance = log["fit"]["ld_regression"], log["fit"]["null_variance"]
    assert checks(log)["confounding"] == "corrected"
    assert 0.8 < variance == pytest.approx(regression["intercept"] + 1.96 * regression["intercept_se"])
    assert variance < 0.95


def test_a_noisy_intercept_of_a_few_rows_checks_nothing_and_gives_way_to_lambda(rng):
    z, _ = polygenic(rng, 1.0)
    log = discover(save(table("in.tsv")[:1200]), "--ld-scores", "l2.tsv")
    assert (checks(log)["confounding"], log["fit"]["null"]["basis"]) == ("unchecked", "lambda")
    middle = np.quantile(z[:1200] ** 2, 0.5, method="lower")
    assert log["fit"]["null_variance"] == pytest.approx(middle / stats.chi2.median(1), rel=1e-5)


def test_what_is_unchecked_is_named_with_the_status(rng):
    polygenic(rng, 1.0)
    bare = save(table("in.tsv").drop(columns="EAF"), "bare.tsv")
    done = run_process("discover", bare, "--strict", "-o", "out")
    sentence = " ".join(done.stderr.split()).partition("The guarantee holds")[2].partition(". ")[0]
    assert done.returncode == 0
    assert all(words in sentence for words in ("not checked", "rare variants", "frequency"))
    assert "confounding" not in sentence  # it is bounded
    assert "A dense panel (--ref) could regain" in done.stderr
    among_variants = run_process("camt-fdr", bare, "-o", "out.tsv").stderr.partition("not checked")[2].splitlines()[0]
    assert all(words in among_variants for words in ("confounding", "--ld-scores"))
    page = Path("out/report.html").read_text()
    assert 'class="status unchecked"' in page and page.count("rare variants") >= 2


def test_a_study_with_all_that_it_needs_has_every_check(bed, bed_ref, rng):
    log = discover(save(draw_study(bed, rng, polygenic_effects(bed, rng)).frame()), "--ref", bed_ref)
    assert len(checks(log)) == 7 and set(checks(log).values()) <= {"passed", "corrected"}
    assert status_sentence(log["guarantee"]) == "The guarantee holds: each of its assumptions was checked."
    assert 'class="status holds"' in Path("out/report.html").read_text()


@pytest.mark.parametrize("command", ["camt-fwer", "camt-fdr", "locfdr-n", "boost"])
def test_every_method_has_its_checks(study, ref, command):
    log = run(command, study / "sumstats.tsv.gz", "--ref", ref)
    assert {"selection", "rare-variants", "confounding", "completeness"} <= checks(log).keys()
    assert ("panel" in checks(log)) == (command != "camt-fdr")  # a rate among variants does not rest on one
    unchecked = {name for name, outcome in checks(log).items() if outcome == "unchecked"}
    assert log["guarantee"]["to_check"].keys() == unchecked
    assert sum(finding["code"] == "unchecked" for finding in log["findings"]) == len(unchecked)


def test_arrays_cannot_say_what_only_a_file_could(rng):
    p = rng.random(SIZE)
    for method in (gwas_adapt.camt_fwer, gwas_adapt.camt_fdr, gwas_adapt.boost):
        found = method(p, chrom=KEYS["CHR"], pos=KEYS["BP"]).guarantee["checks"]
        assert found["selection"] == "passed"
        assert {found[name] for name in ("rare-variants", "confounding", "completeness")} == {"unchecked"}
    assert gwas_adapt.camt_fdr(p[:500]).guarantee["checks"]["selection"] == "unchecked"


def test_the_panel_and_the_sample_size_stand_in_for_missing_columns(rng):
    is_rare = np.arange(SIZE) % 10 == 0
    genotypes = rng.binomial(2, np.where(is_rare, 0.01, 0.3)[:, None], (SIZE, 200)).astype(np.int8)
    write_plink(
        Path("panel"), genotypes, [KEYS["CHR"], ["."] * SIZE, [0] * SIZE, KEYS["BP"], ["A"] * SIZE, ["G"] * SIZE]
    )
    save(KEYS.assign(EA="A", OA="G", Z=rng.standard_normal(SIZE)))
    maf = genotypes.mean(axis=1) / 2

    def fragile(*options):
        log = discover("in.tsv", "--ld-ref", "panel", "--ld-scores", scores, "--variants", "none", *options)
        return log["counts"]["fragile"], checks(log)["rare-variants"]

    scores = save(KEYS.assign(L2=rng.uniform(1, 1.5, SIZE)), "l2.tsv")
    assert fragile() == (0, "unchecked")
    assert fragile("--sample-size", 1001) == (np.sum(2002 * maf < 100), "corrected")
    assert fragile("--sample-size", 10**6, "--cases", 1001) == (np.sum(2002 * maf < 100), "corrected")


@pytest.mark.parametrize("name", ["z_IL6", "z_IL2", "L2", "baseL2"])
def test_the_guard_never_goes_by_a_name(rng, name):
    z, other = rng.standard_normal((2, SIZE))
    log = run("camt-fdr", save(KEYS.assign(Z=z, **{name: 0.8 * z + 0.6 * other})), "--covariate", name)
    assert (log["guarantee"]["because"], checks(log)["covariates"]) == (["noisy-covariate"], "failed")


@pytest.mark.parametrize("kept", [0, 700])
def test_a_chromosome_that_is_empty_or_stops_early(rng, kept):
    for chrom, rows in KEYS.assign(Z=rng.standard_normal(SIZE)).groupby("CHR"):
        save(rows[:kept] if chrom == 7 else rows, f"part{chrom}.tsv")
    log = discover("part{chr}.tsv")
    assert (log["guarantee"]["because"], checks(log)["completeness"]) == (["incomplete"], "failed")
    assert "chromosome 7" in log["warnings"][-1]
    assert discover("part{chr}.tsv", "--exclude", 7)["guarantee"]["status"] == "holds"


def test_a_gap_is_seen_against_the_panel(bed, bed_ref, rng):
    rows = draw_study(bed, rng).frame()
    log = discover(save(rows[(rows["CHR"] != 3) | ~rows["BP"].between(4e6, 22e6)]), "--ref", bed_ref)
    assert log["guarantee"]["because"] == ["incomplete"]
    assert "chromosome 3 from about 4 to 21 Mb" in log["warnings"][0]


def test_a_stray_row_does_not_flatten_the_weights(rng):
    x = rng.standard_normal(SIZE)
    z = rng.standard_normal(SIZE) + 4 * (rng.random(SIZE) < special.expit(2 * x - 5))
    rows = pd.DataFrame({"CHR": 1, "BP": np.arange(1, SIZE + 1) * 5000, "Z": z, "x": x})
    whole = run("camt-fwer", save(rows), "--covariate", "x")
    rows.loc[17, "CHR"] = 9
    strayed = run("camt-fwer", save(rows), "--covariate", "x")
    assert strayed["counts"]["rejected"] == pytest.approx(whole["counts"]["rejected"], rel=0.02)
    assert strayed["counts"]["rejected"] > 1.1 * strayed["baselines"]["holm"]


def test_an_excluded_hit_keeps_its_reach(rng):
    z = rng.standard_normal(SIZE)
    hits = np.arange(50, SIZE, 400)
    z[hits], z[hits + 3] = 8, 5.3
    save(KEYS.assign(Z=z))
    write(
        KEYS.iloc[hits].assign(BP=KEYS["BP"] - 1, end=KEYS["BP"]).to_csv(sep="\t", index=False, header=False), "k.bed"
    )
    log = discover("in.tsv", "--exclude", "k.bed")
    assert log["counts"]["untested"]["excluded_region"] == len(hits)
    assert not set(KEYS["BP"].iloc[hits + 3]) & set(table("out/loci.tsv")["pos"])


def test_very_long_shoulders_are_no_new_loci(rng):
    z = rng.standard_normal(SIZE)
    z[:800] = 0.5 * z[:800] + 6 * np.exp(-np.abs(np.arange(800) - 400) / 500)
    log = run("camt-fdr", save(KEYS.assign(Z=z)), "--unit", "new-locus", "--deflate", 1)
    assert "long-ld" in codes(log) and "--kb" in log["warnings"][0]
    assert log["counts"]["loci"]["new"] <= 1
    ((first, last),) = run("camt-fdr", "in.tsv")["fit"]["shoulders"].items()
    assert int(first.removeprefix("1:")) < 5e6 and 75e6 < int(last.removeprefix("1:")) <= 80e6


def test_an_exclusion_applies_to_a_row_that_is_placed_later(rng):
    rows = KEYS.assign(SNP=[f"rs{row}" for row in range(SIZE)], Z=rng.standard_normal(SIZE))
    save(rows.drop(columns="Z").assign(x=rng.random(SIZE)), "annot.tsv")
    rows.loc[5, ["Z", "BP"]] = 9, np.nan
    arguments = save(rows.astype({"BP": "Int64"})), "--annot", "annot.tsv"
    assert discover(*arguments)["counts"]["loci"]["conventional"] == 1
    assert discover(*arguments, "--exclude", "1:1-1000000")["counts"]["loci"]["conventional"] == 0


def test_an_exclusion_that_holds_nothing_is_a_warning(rng):
    log = discover(save(KEYS.assign(Z=rng.standard_normal(SIZE))), "--exclude", "20:33-35", "--exclude", "1:1-200000")
    (warning,) = log["warnings"]
    assert "--exclude 20:33-35 holds no variant" in warning


def test_boost_without_a_panel_sees_a_few_tight_blocks(rng):
    z = rng.standard_normal(200_000)
    for start in range(0, len(z), 1000):
        z[start : start + 12] = z[start] + 0.1 * rng.standard_normal(12)
    guarantee = gwas_adapt.boost(2 * special.ndtr(-np.abs(z))).guarantee
    assert (guarantee["because"], guarantee["checks"]["independence"]) == (["dependent-runs"], "failed")
    assert gwas_adapt.boost(rng.random(200_000)).guarantee["checks"]["independence"] == "passed"


def test_boost_sees_a_panel_with_less_ld_than_the_study(rng):
    genotypes, chrom, pos = ld_genome(rng, blocks=2000, people=200)
    p = 2 * special.ndtr(-np.abs(null_z(rng, genotypes)))
    loose = np.where(rng.random(genotypes.shape) < 0.4, rng.permuted(genotypes, axis=1), genotypes)
    assert gwas_adapt.boost(p, chrom=chrom, pos=pos, genotypes=genotypes).guarantee["checks"]["panel"] == "passed"
    assert "panel-too-loose" in gwas_adapt.boost(p, chrom=chrom, pos=pos, genotypes=loose).guarantee["because"]


def test_a_short_locus_is_still_joined_by_ld(rng):
    genotypes, chrom, pos = ld_genome(rng, blocks=200)
    pos = pos - pos % 2_000_000 + pos % 2_000_000 * 200
    z = null_z(rng, genotypes)
    z[:10] += 7
    p = 2 * special.ndtr(-np.abs(z))
    result = gwas_adapt.camt_fdr(p, chrom=chrom, pos=pos, unit="locus", kb=10, genotypes=genotypes)
    assert result.reject[:10].all() and result.lead[:10].sum() == 1


def test_the_flag_for_long_range_ld(rng):
    rows = KEYS.assign(Z=rng.standard_normal(SIZE))
    rows.loc[(rows["CHR"] == 2) & rows["BP"].isin([20_000_000, 136_600_000]), "Z"] = 7
    discover(save(rows))
    assert table("out/loci.tsv").query("chrom == 2")["flags"].fillna("").tolist() == ["", "long_ld"]


@pytest.mark.parametrize("column", ["EAF", "MAF"])
@pytest.mark.parametrize("placeholder", [0, 0.5, 1])
def test_a_placeholder_is_no_frequency(rng, column, placeholder):
    filled = np.where(rng.random(SIZE) < 0.001, np.nan, placeholder)
    log = discover(save(KEYS.assign(Z=rng.standard_normal(SIZE), N=50_000, **{column: filled})), "--variants", "none")
    assert (checks(log)["rare-variants"], log["guarantee"]["status"]) == ("unchecked", "holds")
    assert any(f"'{column}' has {placeholder:g} for every variant" in each["message"] for each in log["findings"])


@pytest.mark.parametrize("column", ["EAF", "INFO"])
def test_reading_percentages_is_noted_and_draws_no_warning(rng, column):
    numbers = {"Z": rng.standard_normal(SIZE), "N": 50_000, "EAF": 0.3, column: rng.uniform(0, 100, SIZE)}
    log = discover(save(KEYS.assign(**numbers)), "--variants", "none")
    assert log["warnings"] == []
    assert f"in.tsv: column '{column}' was read as percentages." in [own["message"] for own in log["findings"]]


@pytest.mark.parametrize("block_bytes", [source.BLOCK_BYTES, 100_000])
def test_a_stray_cell_hides_no_percentages_in_any_block(rng, monkeypatch, block_bytes):
    monkeypatch.setattr(source, "BLOCK_BYTES", block_bytes)
    info = np.append(rng.uniform(0, 100, SIZE - 1), 999)
    log = discover(save(KEYS.assign(Z=rng.standard_normal(SIZE), N=50_000, EAF=0.3, INFO=info)), "--variants", "none")
    assert log["counts"]["fragile"] == np.count_nonzero(info < 60)
    assert ["'999.0'" in warning for warning in log["warnings"]] == [True]


@pytest.mark.parametrize("cell", ["DP=14;AC=3", -9, 5000])
def test_another_kind_of_info_is_only_noted(rng, cell):
    log = discover(save(KEYS.assign(Z=rng.standard_normal(SIZE), N=50_000, EAF=0.3, INFO=cell)), "--variants", "none")
    assert not log["warnings"]
    assert any(finding["code"] == "bad-cells" for finding in log["findings"])
