"""Each way in which a study can be spoilt: it is corrected, or the status says so."""

import json
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from bed_reader import to_bed
from scipy import special

from gwas_adapt import DataError, OptionError, camt_fwer
from tests.helpers import COMMAND, codes, ld_genome, null_z, run, run_process, save, table, write

SIZE = 40_000
KEYS = {
    "CHR": np.repeat(np.arange(1, 21), SIZE // 20),
    "BP": np.tile(np.arange(1, SIZE // 20 + 1) * 10**5, 20),
    "A1": "A",
    "A2": "G",
}


def rows_of(z, **more):
    return pd.DataFrame(KEYS | {"Z": z, "P": 2 * special.ndtr(-np.abs(z))} | more)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def pair(rng):
    """A study in in.tsv, and the z of another whose overlap with it is 0.6."""
    noise, other = rng.standard_normal((2, SIZE))
    signal = (rng.random(SIZE) < 0.005) * rng.normal(0, 4, SIZE)
    save(rows_of(noise + signal))
    return 0.6 * noise + 0.8 * other + signal


def status(log):
    return log["guarantee"]["status"], log["guarantee"]["because"]


@pytest.mark.parametrize(
    ("keep", "expected"),
    [
        (lambda p, u: p < 0.01, ("void", ["filtered-by-p"])),
        (lambda p, u: p < 0.8, ("void", ["filtered-by-p"])),
        (lambda p, u: (p < 0.01) | (u < 0.05), ("void", ["filtered-by-p"])),
        (lambda p, u: (p < 0.05) | (p > 0.5), ("void", ["filtered-by-p"])),
        (lambda p, u: (p < 0.1) | (u < 0.7), ("doubtful", ["filtered-by-p"])),
        (lambda p, u: u < 0.3, ("holds", [])),
        (lambda p, u: p > 1e-3, ("holds", [])),
    ],
)
def test_rows_dropped_by_p(rng, keep, expected):
    p = rng.random(5 * SIZE)
    result = camt_fwer(p[keep(p, rng.random(len(p)))])
    assert (result.guarantee["status"], result.guarantee["because"]) == expected
    assert (result.guarantee["error_rate"] is None) == (expected[0] == "void")


@pytest.mark.parametrize(
    "spelling", ["{:.1e}", "{:.0e}", "{:.3f}", "{:.2f}", "sorted", "from z to one decimal", "polygenic"]
)
def test_rounded_sorted_and_polygenic_p_values_are_no_step(rng, spelling):
    z = rng.standard_normal(300_000)
    z *= np.sqrt(1 + rng.exponential(size=len(z)) ** 2) if spelling == "polygenic" else 1
    p = 2 * special.ndtr(-np.abs(z.round(1) if "decimal" in spelling else z))
    p = (
        np.array([float(spelling.format(value)) for value in p])
        if "{" in spelling
        else np.sort(p)
        if spelling == "sorted"
        else p
    )
    assert not {"filtered-by-p"} & set(camt_fwer(p).guarantee["because"])


@pytest.mark.parametrize("strength", [5, 6, 7, 8])
def test_strong_signals_beyond_an_empty_tail_are_no_step(rng, strength):
    for size in (2000, 20_000):
        z = rng.standard_normal(size) + strength * (rng.random(size) < 0.02)
        assert camt_fwer(2 * special.ndtr(-np.abs(z))).guarantee["because"] == []


@pytest.mark.parametrize("centre", np.arange(4, 6, 0.25))
def test_one_large_ld_block_is_no_step(rng, centre):
    z = rng.standard_normal(100_000)
    z[5000:5600] = centre + 0.25 * rng.standard_normal(600)
    assert camt_fwer(2 * special.ndtr(-np.abs(z))).guarantee["because"] == []


def test_a_filtered_file_is_not_told_to_deflate_and_strict_exits_with_3(rng):
    rows = rows_of(1.5 * rng.standard_normal(SIZE), L2=rng.uniform(1, 50, SIZE))
    scores = save(rows[["CHR", "BP", "L2"]], "scores.tsv")
    done = run_process("camt-fdr", save(rows[rows["P"] < 0.01]), "--ld-scores", scores, "--strict", "-o", "out.tsv")
    assert (done.returncode, "--deflate" in done.stderr, "filtered by p" in done.stderr) == (3, False, True)
    assert status(json.loads(Path("out.tsv.log.json").read_text())) == ("void", ["filtered-by-p"])
    assert status(run("camt-fdr", save(rows), "--ld-scores", scores, "--deflate", 1)) == ("doubtful", ["confounding"])
    following = run("camt-fwer", "out.tsv", output="next.tsv")  # leave to trust a file is for one run
    assert status(following) == ("holds", [])
    assert following["fit"]["null_variance"] == pytest.approx(1.5**2, rel=0.03)
    assert status(run("camt-fwer", "out.tsv", "--deflate", "intercept", "--strict", output="next.tsv")) == ("holds", [])


def test_the_panel_shows_thinning_that_leaves_no_step(tight, rng):
    rows = table(tight / "sumstats.tsv")
    assert status(run("boost", tight / "sumstats.tsv", "--ld-ref", tight / "panel"))[0] == "holds"
    kept = rng.random(len(rows)) < 0.1 * np.cosh(1.3 * rows["Z"])
    log = run("boost", save(rows[kept]), "--ld-ref", tight / "panel")
    assert any("LD partners" in warning for warning in log["warnings"])
    assert log["guarantee"]["status"] != "holds"


@pytest.mark.parametrize("sign", ["EAF", "N_CASES", "INFO", "low_confidence_variant"])
@pytest.mark.parametrize("command", [("camt-fdr", "--unit", "locus"), ("camt-fwer", "--threshold", "5e-8"), ("boost",)])
def test_heavy_tails_are_held_to_the_conventional_threshold(rng, sign, command):
    weak = rng.random(SIZE) < 0.3
    z = np.where(weak, rng.standard_t(6, SIZE).clip(-5.3, 5.3), rng.standard_normal(SIZE))
    columns = {
        "EAF": {"EAF": np.where(weak, 0.998, 0.3)},
        "N_CASES": {"EAF": np.where(weak, 0.06, 0.3), "N": 400_000, "N_CASES": 300},
        "INFO": {"INFO": np.where(weak, 0.4, 0.99)},
        "low_confidence_variant": {sign: np.where(weak, "true", "false")},
    }[sign]
    log = run(command[0], save(rows_of(z, **columns)), *command[1:])
    assert (log["counts"]["fragile"], log["counts"]["tested"], status(log)) == (weak.sum(), SIZE, ("holds", []))
    assert table().iloc[:, -1][weak].tolist() == [0] * weak.sum()


def test_a_fragile_variant_can_pass_and_then_brings_doubt(rng):
    weak = rng.random(SIZE) < 0.3
    z = np.where(weak, rng.standard_t(5, SIZE), rng.standard_normal(SIZE))
    log = run("camt-fdr", save(rows_of(z, INFO=np.where(weak, 0.4, 1))), "--unit", "locus")
    result = table()
    assert status(log) == ("doubtful", ["fragile-discoveries"])
    assert result["camt_fdr_reject"][weak].equals((result["P"][weak] <= 5e-8).astype(int))
    assert (result["camt_fdr_locus"] > 0).equals(result["camt_fdr_q"] <= 0.05 + 1e-9)
    assert status(run("camt-fdr", "in.tsv", "--unit", "locus", "--min-info", 0.6)) == ("holds", [])
    assert (
        run("camt-fdr", save(rows_of(rng.standard_normal(SIZE), INFO=np.where(weak, 0.4, 1))))["counts"]["fragile"] == 0
    )


def test_filters_leave_rows_untested_count_them_and_reach_the_next_run():
    rows = {
        "CHR": [1, 1, 1, 1, 6, 2, 2, 23],
        "BP": [1, 2, 3, 4, 30_000_000, 10, 11, 5],
        "EAF": [0.995, 0.02, 0.3, 0.01, 0.3, 0.3, 0.3, 0.3],
        "N": [10_000, 100, 1000, 10_000, 1000, 1000, 1000, 1000],
        "quality": [1, 1, 0.5, 0.8, 1, 1, 1, 1],
        "P": 1e-9,
    }
    filters = "--min-maf", 0.01, "--min-mac", 5, "--min-info", 0.8, "--info-col", "quality", "--exclude", "mhc"
    log = run("camt-fwer", save(rows), *filters, "--exclude", write("chr2\t9\t10\n", "x.bed"), "--exclude", "chrX:1-5")
    assert table()["camt_fwer_reject"].notna().tolist() == [False, False, False, True, False, False, True, False]
    untested = {reason: count for reason, count in log["counts"]["untested"].items() if count}
    assert untested == {"low_maf": 1, "low_mac": 1, "low_info": 1, "excluded_region": 3}
    assert log["counts"]["loci"]["conventional"] == log["baselines"]["conventional"] == 2
    assert run("camt-fdr", "out.tsv", output="next.tsv")["counts"]["untested"] == log["counts"]["untested"]
    assert run("clump-summary", "next.tsv", "--p-threshold", 5e-8, output="summary.tsv")["counts"]["rejected"] == 2
    with pytest.raises(DataError, match="--info-col"):
        run("boost", "in.tsv", "--min-info", 0.5)
    with pytest.raises(OptionError, match="such as"):
        run("boost", "in.tsv", "--exclude", "6:9-1")


def test_deflation_reaches_the_next_run_once_and_a_pipe_says_that_it_cannot(pair):
    run("camt-fwer", "in.tsv", "--deflate", 1.3, output="first.tsv")
    direct = run("camt-fdr", "in.tsv", "--deflate", 1.3)["counts"]["rejected"]
    found = [
        run("camt-fdr", "first.tsv", *again)["counts"]["rejected"]
        for again in ((), ("--deflate", 1.3), ("--deflate", 1))
    ]
    assert direct == found[0] == found[1] < found[2]
    command = shlex.quote(COMMAND)
    piped = subprocess.run(
        f"{command} camt-fwer in.tsv --deflate 1.3 | {command} camt-fdr - -o out.tsv",
        shell=True,
        capture_output=True,
        text=True,
    )
    assert "cannot know of --deflate 1.3" in piped.stderr
    assert "stale-log" in codes(json.loads(Path("out.tsv.log.json").read_text()))


def test_positions_that_count_from_zero_are_flagged_where_the_log_is_lost():
    rows = {"chromosome": 1, "base_pair_location": [9, 19], "effect_allele": "A", "other_allele": "G", "p_value": 0.5}
    write("coordinate_system: 0-based\n", "in.tsv-meta.yaml")
    assert "0-based" in run_process("camt-fwer", save(rows)).stderr
    run("camt-fwer", "in.tsv")
    assert run("camt-fdr", "out.tsv", output="next.tsv")["inputs"][0]["counts_from_zero"]
    shutil.copy("out.tsv", "without_log.tsv")
    assert any("0-based" in warning for warning in run("camt-fdr", "without_log.tsv")["warnings"])


def test_a_void_base_makes_boost_void(pair):
    noisy = table("in.tsv").assign(other=2 * special.ndtr(-np.abs(pair)))
    assert status(run("camt-fdr", save(noisy), "--covariate", "other")) == ("void", ["noisy-covariate"])
    assert status(run("boost", "out.tsv", "--base", "camt_fdr_reject", output="next.tsv"))[0] == "void"
    assert status(run("boost", "out.tsv", output="next.tsv"))[0] == "holds"


def overlaps(rows, *options):
    log = run("camt-fdr", "in.tsv", "--related", save(rows, "other.tsv"), *options)
    assert log["guarantee"]["status"] == "holds"
    return [round(trait["overlap"], 1) for trait in log["fit"]["related"]], codes(log) - {
        "effect-allele-guessed",
        "low-coverage",
        "flat-weights",
        "other-level",
        "unchecked",
    }


def test_a_related_trait_that_is_cut_or_rounded(pair):
    rows = rows_of(pair)
    assert overlaps(rows) == ([0.6], set())
    assert overlaps(rows[rows["P"] < 0.05]) == ([], {"related-filtered"})
    assert overlaps(rows[rows["P"] < 0.05], "--overlap", 0)[0] == [0]
    for se, expected in ((0.012, ([0.6], set())), (0.002, ([], {"related-filtered"}))):
        assert overlaps(rows.drop(columns="Z").assign(OR=np.exp(pair * se).round(2), SE=se)) == expected


def test_a_related_trait_with_several_rows_for_a_variant(pair, rng):
    rows, unrelated = rows_of(pair), rows_of(rng.standard_normal(SIZE))
    assert overlaps(pd.concat([rows, rows])) == ([0.6], set())
    assert overlaps(pd.concat([unrelated[::20], rows])) == ([0.6], {"related-repeats"})
    with pytest.raises(DataError, match="keep one row for each variant"):
        overlaps(pd.concat([unrelated, rows]))


def test_rows_turned_to_the_risk_allele_are_aligned_and_lost_signs_are_not(pair, rng):
    def with_alleles(turn):
        return rows_of(np.abs(pair), A1=np.where(turn, "G", "A"), A2=np.where(turn, "A", "G"))

    assert overlaps(with_alleles(pair < 0)) == ([0.6], set())
    for turn in (np.zeros(SIZE, bool), rng.random(SIZE) < 0.5):
        with pytest.raises(DataError, match="signed effects"):
            overlaps(with_alleles(turn))


def test_one_annotations_score_is_not_taken_for_the_total(pair, rng, tight):
    partial = save(KEYS | {"L2": rng.exponential(0.4, SIZE)}, "scores.tsv")
    log = run("camt-fwer", "in.tsv", "--annot", partial)
    assert (log["fit"]["ld_regression"], "not-total-scores" in codes(log)) == (None, True)
    with pytest.raises(OptionError, match="one annotation's"):
        run("camt-fwer", "in.tsv", "--annot", partial, "--deflate", "intercept")
    run("ld-score", "--ld-ref", tight / "panel", output="total.tsv")
    shuffled = save(table("total.tsv").assign(L2=lambda frame: rng.permutation(frame["L2"])), "shuffled.tsv")
    given = tight / "sumstats.tsv", "--ld-ref", tight / "panel", "--ld-scores"
    assert ["not-total-scores" in codes(run("boost", *given, path)) for path in ("total.tsv", shuffled)] == [
        False,
        True,
    ]


@pytest.mark.parametrize("fault", [None, "ancestry", "relatives"])
def test_a_panel_that_is_not_one_population(rng, fault):
    frequency = rng.uniform(0.2, 0.8, (2000, 1)) + rng.normal(0, 0.08, (2000, 1)) * (fault == "ancestry") * np.repeat(
        [-1, 1], 150
    )
    genotypes = rng.binomial(2, frequency.clip(0.01, 0.99)).astype(np.int8)
    genotypes = np.tile(genotypes[:, :150], 2) if fault == "relatives" else genotypes
    to_bed("panel.bed", genotypes.T, {"chromosome": KEYS["CHR"][::20], "bp_position": KEYS["BP"][::20]})
    assert ("panel-structure" in codes(run("ld-score", "--ld-ref", "panel"))) == (fault is not None)


@pytest.mark.parametrize("change", ["morgans", "gaps", "bases"])
def test_a_genetic_map_is_checked_against_the_positions(study, change):
    sites = table(study / "panel.bim", header=None)
    for ending in ("bed", "fam"):
        shutil.copy(study / f"panel.{ending}", ".")

    def scores(cm):
        sites.assign(cm=cm)[[0, 1, "cm", 3, 4, 5]].to_csv("panel.bim", sep="\t", header=False, index=False)
        return codes(run("ld-score", "--ld-ref", "panel", "--cm", 0.3)), table()["L2"]

    found, right = scores(sites[3] / 1e6)
    assert found == set()
    if change == "bases":
        with pytest.raises(DataError, match="not in centimorgans"):
            scores(sites[3])
        return
    found, corrected = scores(sites[3] / 1e8 if change == "morgans" else sites[3] / 1e6 * (sites.index % 10 != 5))
    assert found == {"genetic-map"}
    np.testing.assert_allclose(corrected, right, atol=0.02)


def test_a_meta_analysis_is_corrected_for_without_an_alarm(rng):
    genotypes, chrom, pos = ld_genome(rng, blocks=400)
    cohorts = np.array([null_z(rng, genotypes) for _ in range(2)])
    in_both = rng.random(len(pos)) < 0.6
    p = 2 * special.ndtr(-np.abs(np.where(in_both, cohorts.sum(axis=0) / 2**0.5, cohorts[0])))
    with_sizes, without = (camt_fwer(p, chrom=chrom, pos=pos, genotypes=genotypes, n=n) for n in (1 + in_both, None))
    assert with_sizes.fit["calibration"] == without.fit["calibration"]
    assert with_sizes.fit["calibration"]["ld_shrinkage"] > 0.05
    assert (with_sizes.warnings, "ancestry" in without.warnings[0]) == ((), True)
