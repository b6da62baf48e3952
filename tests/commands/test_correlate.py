"""correlate, and the library that it leaves for --related."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special

import gwas_adapt
from gwas_adapt.correlate import analysis
from gwas_adapt.errors import DataError
from gwas_adapt.io.builtin.data import builtin_variants
from gwas_adapt.methods import correlation
from gwas_adapt.methods.related.combination import Training, combine
from tests.helpers import codes, discover, run, save, table, write

pytestmark = pytest.mark.usefixtures("blank_figures")

N, H2, RG, OVERLAP = 200_000, 0.3, 0.6, 0.25
LETTERS = np.array(list("NACGT"))


@pytest.fixture(scope="module")
def traits():
    """Every 30th built-in variant, as the regression's model has them: a and b are related, and c is noise."""
    ours, rng = builtin_variants(), np.random.default_rng(0)
    rows = np.flatnonzero((ours.rs > 0) & (ours.pos["GRCh38"] > 0) & np.isfinite(ours.score))[::30]
    keys = pd.DataFrame({"CHR": ours.chrom[rows], "BP": ours.pos["GRCh37"][rows], "BP38": ours.pos["GRCh38"][rows]})
    keys = keys.assign(SNP=[f"rs{number}" for number in ours.rs[rows]], N=N)
    keys = keys.assign(EA=LETTERS[ours.effect[rows]], OA=LETTERS[ours.other[rows]])
    signal, noise = (rng.multivariate_normal([0, 0], [[1, r], [r, 1]], len(rows)).T for r in (RG, OVERLAP))
    z = signal * np.sqrt(N * H2 * ours.score[rows] / ours.common) + noise
    return {name: keys.assign(Z=own) for name, own in zip("abc", [*z, rng.standard_normal(len(rows))], strict=True)}


@pytest.fixture
def files(traits):
    return [save(frame.drop(columns="BP38"), f"{name}.tsv") for name, frame in traits.items()]


def correlate(*arguments):
    run("correlate", *arguments, output="lib")
    return json.loads(Path("lib/log.json").read_text())["counts"]["correlate"]


def test_each_estimate_is_within_its_error_of_the_truth(files):
    correlate(*files)
    own, pairs = table("lib/heritability.tsv"), table("lib/correlations.tsv")
    assert (abs(own["h2"] - [H2, H2, 0]) < 3 * own["h2_se"]).all() and (own["h2_se"] < 0.02).all()
    assert (abs(pairs["overlap"] - [OVERLAP, 0, 0]) < 3 * pairs["overlap_se"]).all()
    assert abs(pairs["rg"][0] - RG) < 3 * pairs["rg_se"][0] < 0.1
    assert pairs[["trait1", "trait2"]].sum(axis=1).tolist() == ["ab", "ac", "bc"]
    assert pairs["rg"][1:].isna().all()


def test_all_pairs_equal_a_plain_regression_of_each(monkeypatch):
    monkeypatch.setattr(correlation, "_TILE", 2)
    rng = np.random.default_rng(1)
    scores = rng.uniform(1, 40, 6000)
    z = (np.sqrt(0.05 * scores) * rng.standard_normal(6000) + rng.standard_normal((3, 6000))).astype(np.float32)
    z[rng.random(z.shape) < 0.1] = np.nan
    lines, edges = np.array([[1, 0.05], [1.1, 0.04], [0.9, 0.06]]), np.arange(0, 6001, 300)
    found = correlation.correlate_all(lambda own: lambda rows: z[own, rows], lines, scores, edges)

    def line(first, second, kept):
        kept = kept & ~np.isnan(z[first] * z[second])
        weights = 1 / (scores * (lines[first] @ [np.ones(6000), scores]) * (lines[second] @ [np.ones(6000), scores]))
        return np.polyfit(scores[kept], (z[first] * z[second])[kept], 1, w=np.sqrt(weights[kept]))

    def estimates(first, second, kept):
        slope, overlap = line(first, second, kept)
        return slope / np.sqrt(line(first, first, kept)[0] * line(second, second, kept)[0]), overlap

    block = np.arange(6000) // 300
    for pair in ((0, 1), (2, 0), (1, 2)):
        errors = np.sqrt(19 * np.var([estimates(*pair, block != own) for own in range(20)], axis=0))
        ours = [own[pair] for own in (found.rg, found.overlap, found.rg_se, found.overlap_se)]
        np.testing.assert_allclose(ours, [*estimates(*pair, block >= 0), *errors], atol=2e-4)
        assert found.variants[pair] == np.count_nonzero(~np.isnan(z[pair[0]] * z[pair[1]]))


def test_the_form_of_a_file_changes_nothing(traits):
    plain = traits["b"].drop(columns="BP38")
    turned = plain.assign(EA=plain["OA"], OA=plain["EA"], Z=-plain["Z"])
    forms = {
        "a": traits["a"].drop(columns="BP38"),
        "plain": plain,
        "GRCh38": plain.assign(BP=traits["b"]["BP38"]).drop(columns="SNP"),
        "turned": turned.drop(columns=["CHR", "BP"]).sort_values("Z"),
        "no N": plain.drop(columns="N"),
    }
    found = gwas_adapt.correlate(forms)
    np.testing.assert_allclose(found.correlations["rg"][:4], found.correlations["rg"][0], atol=1e-3)
    assert found.heritability["h2"].isna().tolist() == [False] * 4 + [True]


def test_a_huge_locus_a_shifted_z_and_too_small_an_n_put_a_trait_in_doubt(traits):
    plain = traits["a"].drop(columns="BP38")
    forms = {
        "One locus": plain.assign(Z=plain["Z"].mask(plain.index.isin(range(500, 560)), 35)),
        "median z": plain.assign(Z=plain["Z"] - 0.2),
        "over 1": plain.assign(N=N // 10),
    }
    found = gwas_adapt.correlate({"plain": plain, **forms}).heritability
    assert found["status"].tolist() == ["holds"] + ["doubtful"] * 3
    assert all(words in because for words, because in zip(forms, found["because"][1:], strict=True))


def test_a_file_that_fails_is_a_row(files, traits):
    save(traits["a"][traits["a"]["Z"].abs() > 1.5].drop(columns="BP38"), "cut.tsv")
    save(traits["a"].assign(Z=traits["a"]["Z"].abs()).drop(columns="BP38"), "unsigned.tsv")
    assert correlate(*files[:2], "absent.tsv", write("x\n", "junk.tsv"), "cut.tsv", "unsigned.tsv")["failed"] == 4
    own = table("lib/heritability.tsv").set_index("trait")
    assert own["status"].tolist() == ["holds"] * 2 + ["failed"] * 4
    assert "top hits" in own["because"]["cut"] and "signs" in own["because"]["unsigned"]
    assert len(table("lib/correlations.tsv")) == 1


def test_a_rerun_reads_only_what_is_new_or_changed_and_keeps_the_rest(files):
    assert correlate(*files[:2])["read"] == 2
    write("mine", "lib/notes.txt")
    write("mine", "lib/library/notes.txt")
    os.remove(files[0])
    assert [correlate(*files)[name] for name in ("read", "traits")] == [1, 3]
    first = Path("lib/correlations.tsv").read_text()
    os.utime(files[1], (0, 0))
    assert correlate(*files)["read"] == 1
    assert Path("lib/correlations.tsv").read_text() == first
    assert (correlate(files[2])["traits"], correlate(files[2], "--only")["traits"]) == (3, 1)
    assert len(list(Path("lib/library").glob("*.z"))) == 1
    assert Path("lib/notes.txt").read_text() == Path("lib/library/notes.txt").read_text() == "mine"


def test_a_run_that_was_killed_goes_on(files, monkeypatch):
    read_trait = analysis.read_trait

    def dies_at_the_last(given, markers):
        if given.name == "c":
            raise KeyboardInterrupt
        return read_trait(given, markers)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(analysis, "read_trait", dies_at_the_last)
        gwas_adapt.correlate(files, "lib")
    assert [correlate(*files)[name] for name in ("read", "traits")] == [1, 3]


def test_a_folder_and_a_list_name_traits_and_two_of_one_name_stay_apart(files):
    for folder, file in (("men", files[0]), ("women", files[1])):
        os.mkdir(folder)
        shutil.copy(file, f"{folder}/height.tsv")
        write("", f"{folder}/height.tsv.md5")
    correlate("men", "women", "--list", write("\ufeff# traits\r\nc.tsv::name=noise\r\n\r\n", "list.txt"))
    assert table("lib/heritability.tsv")["trait"].tolist() == ["men/height", "women/height", "noise"]
    assert correlate("women")["read"] == 0
    assert correlate("a.tsv::name=noise", "--only")["read"] == 1
    assert table("lib/heritability.tsv")["trait"].tolist() == ["noise"]


@pytest.mark.parametrize("name", ["00002.z", "core.bin", "manifest.json"])
def test_a_damaged_library_is_refused(files, name):
    correlate(*files[1:])
    content = bytearray(Path("lib/library", name).read_bytes())
    content[0] ^= 1
    write(bytes(content), f"lib/library/{name}")
    with pytest.raises(DataError, match="damaged"):
        correlate(*files)
    with pytest.raises(DataError, match="damaged"):
        discover(files[0], "--related", "lib")


def test_a_library_of_another_reference_is_refused(files, study, ref):
    correlate(study / "related.tsv.gz", "--ref", ref)
    with pytest.raises(DataError, match="another reference"):
        correlate(*files)
    with pytest.raises(DataError, match="another reference"):
        discover(study / "sumstats.tsv.gz", "--related", "lib")


def test_a_study_borrows_from_a_library_that_holds_it(files):
    correlate(*files)
    log = discover(files[0], "--related", "lib", "--kb", 1, "--variants", "none")
    (library,), borrowed = log["fit"]["libraries"], log["fit"]["borrowed"]
    assert (library["left_out"], [own["trait"] for own in library["helpers"]]) == (["a"], ["b"])
    assert library["helpers"][0]["rg"] == pytest.approx(RG, abs=0.1)
    assert "related-copy" in codes(log)
    alone = discover(files[0], "--kb", 1, "--variants", "none", output="alone")
    assert borrowed["new_without"] == alone["counts"]["loci"]["new"] < log["counts"]["loci"]["new"]
    loci = table("out/loci.tsv").dropna(subset="borrowed_from")
    assert len(loci) == borrowed["loci"] and not set(loci["lead_id"]) & set(table("alone/loci.tsv")["lead_id"])
    assert (loci["borrowed_from"] == "b").mean() > 0.9


def test_a_file_and_a_library_go_together_and_the_file_gets_its_rg(files):
    correlate(files[2])
    related = run("camt-fwer", files[0], "--related", files[1], "--related", "lib")["fit"]["related"]
    assert [own["name"] for own in related] == ["b", "lib"]
    assert abs(related[0]["rg"] - RG) < 3 * related[0]["rg_se"] < 0.1


def noise(traits, size=44_000):
    """A null study, and traits that share its samples."""
    rng = np.random.default_rng(0)
    z = rng.standard_normal(size, np.float32)
    others = 0.3 * z + np.sqrt(0.91, dtype=np.float32) * rng.standard_normal((traits, size), np.float32)
    lines = np.tile([1.0, 0.0], (traits, 1))
    return Training(z, rng.uniform(1, 30, size), 1 + np.arange(size) * 22 // size, others.__getitem__, lines), others


def test_a_chromosome_has_no_say_in_its_own_recipe():
    training, others = noise(100)
    before = combine(training).recipes
    others[7] += 0.15 * training.scores * training.z * (training.chrom == 3)
    after = combine(training).recipes
    np.testing.assert_allclose(after[3].weights, before[3].weights, atol=1e-5)
    assert after[3].traits.tolist() == before[3].traits.tolist()
    # The jackknife lets a signal on one chromosome count for little more than the best of the noise.
    assert 7 in after[4].traits[:5] and 7 not in before[4].traits[:5]


def test_hundreds_of_traits_of_noise_do_not_carry_the_studys_own():
    training, others = noise(600)
    combined = np.zeros(len(training.z))
    for chrom, recipe in combine(training).recipes.items():
        rows = training.chrom == chrom
        combined[rows] = recipe.weights @ (others[recipe.traits][:, rows] - recipe.overlaps[:, None] * training.z[rows])
    carried = np.corrcoef(combined, training.z)[0, 1]
    p = np.clip(2 * special.ndtr(-np.abs(training.z.astype(float))), 1e-300, 1)
    places = {"chrom": training.chrom, "pos": 1 + 1000 * np.arange(len(p))}
    fit = gwas_adapt.camt_fwer(p, z=training.z, related=combined, ld_scores=training.scores, **places).fit
    assert carried > 0.05 and abs(carried - fit["related"][0]["overlap"]) < 3 * fit["related"][0]["overlap_se"] < 0.05


def test_schizophrenia_and_bipolar_have_ldscs_correlation(real):
    pair = gwas_adapt.correlate(real / "pgc2013").correlations.iloc[0]
    assert pair["rg"] == pytest.approx(0.596, abs=0.03)
