import json
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gwas_adapt import DataError
from gwas_adapt.io.builtin.data import builtin_variants
from tests.helpers import (
    ROOT,
    codes,
    correlated,
    discover,
    run,
    run_process,
    save,
    table,
    text_table,
    write,
    write_panel,
)

pytestmark = pytest.mark.usefixtures("blank_figures")

STORED = ROOT / "testdata" / "released" / "1bc0bb6" / "results"


def result(folder, leads, name=None, build=None, status="holds", related=(), **more):
    """A folder as discover writes it. A lead is (chrom, pos, ID, p)."""
    log = json.loads((STORED / "log.json").read_text())
    log["options"] |= {"name": name, "related": related}
    log["inputs"][0]["build"] = build
    log["guarantee"] |= {"status": status, "checks": {}, "to_check": {"confounding": "give scores"}}
    log["counts"]["loci"] = dict.fromkeys(log["counts"]["loci"], 0) | {"found": len(leads), "conventional": len(leads)}
    os.makedirs(folder)
    write(json.dumps(log), f"{folder}/log.json")
    loci = pd.DataFrame(leads, columns=["chrom", "pos", "lead_id", "p"])
    loci.insert(0, "locus", loci.index + 1)
    loci = loci.assign(start=loci["pos"] - 10, end=loci["pos"] + 10, effect_allele="A", other_allele="G", gene=None)
    save(loci.assign(**more), f"{folder}/loci.tsv")


def gather(*arguments):
    run("gather", *arguments, output="all")
    return json.loads(Path("all/log.json").read_text())


def test_it_keeps_every_cell_of_discovers_own_folders(study, ref):
    logs = [
        discover(study / f"{name}.tsv.gz", "--ref", ref, "--variants", "none", output=f"batch/{name}")
        for name in ("related", "sumstats")
    ]
    shutil.copytree(ref, "batch/ref")
    assert gather("batch", "--ref", ref)["warnings"] == []
    traits, loci, shared = table("all/traits.tsv"), text_table("all/loci.tsv"), table("all/shared.tsv")
    assert traits[list(logs[0]["counts"]["loci"])].to_dict("records") == [log["counts"]["loci"] for log in logs]
    assert traits[["trait", "status", "tested"]].to_numpy().tolist() == [
        ["related", "holds", 7200],
        ["sumstats", "holds", 7200],
    ]
    assert list(loci.columns[:3]) == ["trait", "status", "shared"]
    for name, own in loci.groupby("trait"):
        assert own.iloc[:, 3:-1].reset_index(drop=True).equals(text_table(f"batch/{name}/loci.tsv"))
    by_place = table("all/loci.tsv").groupby("shared")
    assert shared["shared"].tolist() == list(by_place.groups) == list(range(1, len(shared) + 1))
    assert shared["traits"].tolist() == by_place["trait"].nunique().tolist()
    assert (shared["start"].tolist(), shared["end"].tolist()) == (
        by_place["start"].min().tolist(),
        by_place["end"].max().tolist(),
    )
    assert shared["traits"].max() == 2


def test_places_form_around_the_strongest_lead_and_never_chain():
    for number, p in enumerate(["1e-9", "1e-400", "1e-8", "1e-10", "1e-350"]):
        result(f"in/t{number}", [("X" if number else 23, 400_000 * (number + 1), None, p)], gene=f"G{number}")
    gather("in")
    assert table("all/loci.tsv")["shared"].tolist() == [1, 1, 1, 2, 2]
    assert table("all/shared.tsv").loc[:, :"gene"].to_numpy().tolist() == [
        [1, "X", 399_990, 1_200_010, 3, "t0,t1,t2", "G1"],
        [2, "X", 1_599_990, 2_000_010, 2, "t3,t4", "G4"],
    ]
    gather("in", "--kb", 100)
    assert table("all/shared.tsv")["traits"].tolist() == [1] * 5


@pytest.mark.parametrize("shift", [0, 5_000_000])
def test_with_a_reference_leads_share_a_place_by_ld_on_either_build(tight, shift):
    rows = table(tight / "sumstats.tsv").assign(p=1e-9)
    rows["group"] = (rows["BP"] // 100 % 20_000 - 1) // 10
    by_group = rows.groupby(["CHR", rows["BP"] // 2_000_000, "group"])
    rows = rows[by_group["BP"].transform("size") > 1]

    def leads(group, nth):
        chosen = rows[rows["group"] == group].groupby(["CHR", rows["BP"] // 2_000_000]).nth(nth)
        return chosen[["CHR", "BP", "SNP", "p"]]

    result("in/a", leads(0, 0).to_numpy().tolist(), build="GRCh37")
    moved = leads(0, 1).assign(BP=lambda own: own["BP"] + shift)
    result("in/partner", moved.to_numpy().tolist(), build="GRCh38" if shift else "GRCh37")
    result("in/unlinked", leads(1, 0).to_numpy().tolist(), build="GRCh37")
    gather("in", "--ref", tight / "ref")
    shared = table("all/shared.tsv")
    assert shared["trait_names"].value_counts().to_dict() == {"a,partner": len(moved), "unlinked": len(leads(1, 0))}
    assert (shared["end"] - shared["start"]).max() < 2000


def places_of(genotypes, pos, p, *options):
    """The place of each of some traits, whose one lead each is a variant of a reference."""
    write_panel(np.array(genotypes), 1, pos)
    run("prepare-ref", "--ld-ref", "panel", output="ref")
    for row in range(len(pos)):
        result(f"in/t{row}", [(1, pos[row], f"v{row}", p[row])])
    gather("in", "--ref", "ref", *options)
    return table("all/loci.tsv")["shared"].tolist()


@pytest.mark.parametrize(
    ("p", "places"),
    [((1e-30, 1e-20, 1e-10), [1, 1, 2]), ((1e-20, 1e-30, 1e-10), [1, 1, 1]), ((1e-10, 1e-20, 1e-30), [1, 2, 2])],
)
def test_the_strongest_lead_is_the_first_to_take_those_in_ld_with_it(p, places):
    rng = np.random.default_rng(0)
    left, right = rng.binomial(2, 0.5, (2, 500))
    middle = np.where(np.arange(500) % 2, left, right)  # in LD with both, which are in none with each other
    assert places_of([left, middle, right], [1000, 2000, 3000], p) == places


@pytest.mark.parametrize(("options", "places"), [((), [1, 1, 2]), (("--kb", 2000), [1, 1, 1])])
def test_ld_joins_leads_within_1_mb_or_kb(options, places):
    rng = np.random.default_rng(0)
    lead = rng.binomial(2, 0.5, 500)
    genotypes = [lead, correlated(rng, lead, 0.7), correlated(rng, lead, 0.7)]
    assert places_of(genotypes, [1000, 900_000, 1_500_000], [1e-30, 1e-20, 1e-10], *options) == places


@pytest.mark.parametrize("said", [{"borrowed_from": ["a", "a", None, "a", None]}, {}])
def test_a_borrowed_locus_is_marked_and_shares_nothing(said):
    tiers = ["fdr", "fwer", "conventional", "fdr", "conventional"]
    leads = [(1, 100, "x", 1e-12), (2, 100, "y", 1e-6), (3, 100, "z", 1e-9), (3, 200, "w", 1e-10), (4, 100, "v", 1e-9)]
    result("in/b", leads, related=["a.tsv"], tier=tiers, z=5, **said)
    result("in/a", [(1, 300, "own", 1e-7), (3, 100, "z", 1e-8)], tier="fdr", z=-5)
    counts = gather("in")["counts"]["gather"]
    loci, shared = table("all/loci.tsv"), text_table("all/shared.tsv")
    assert loci.iloc[:, -1].tolist() == loci["borrowed"].tolist() == [0, 0, 1, 1, 0, 1, 0]
    assert shared[["traits", "trait_names", "lead_id", "directions", "borrowed"]].to_numpy().tolist() == [
        ["1", "a", "own", "down", "b"],
        ["0", "NA", "y", "NA", "b"],
        ["2", "a,b", "z", "down,up", "NA"],
        ["1", "b", "v", "up", "NA"],
    ]
    assert (counts["places"], counts["shared"]) == (4, 1)


def test_two_loci_of_one_trait_share_nothing():
    result("in/a", [(1, 1000, "rs1", 1e-9), (1, 300_000, "rs2", 1e-8)], name="a")
    assert gather("in")["counts"]["gather"]["shared"] == 0
    assert table("all/shared.tsv")[["traits", "trait_names"]].to_numpy().tolist() == [[1, "a"]]


@pytest.mark.parametrize("builds", [("GRCh37", "GRCh38"), ("GRCh37", None), (None, None)])
def test_two_builds_are_never_joined_by_position(builds):
    result("in/a", [(1, 1000, "rs1", 1e-9), (2, 5000, "rs2", 1e-9), (3, 10, "rs5", 1e-9)], build=builds[0])
    result("in/b", [(1, 1000, "rs3", 1e-9), (2, 9000, "rs2", 1e-9)], build=builds[1])
    result("in/like b", [(2, 9000, "rs2", 1e-9)])
    result("in/unknown", [(1, 1000, "rs4", 1e-9)])
    assert "traits-builds" in codes(gather("in"))
    assert [names for names in table("all/shared.tsv")["trait_names"] if "," in names] == ["b,like b"]


def test_what_is_missing_or_incomplete_is_a_failed_row_with_its_cause():
    for name in ("good", "cut", "no log", "bad log", "bad cell", "rerun", "mended"):
        result(f"in/{name}", [(1, 1000, "rs1", 1e-9), (2, 1000, "rs2", "x" if name == "bad cell" else 1e-9)])
    result("in/none found", [], status="void")
    write("".join(Path("in/cut/loci.tsv").read_text().splitlines(True)[:2]), "in/cut/loci.tsv")
    os.remove("in/no log/log.json")
    write('{"command": "disc', "in/bad log/log.json")
    for name in ("rerun", "mended", "refused"):
        write("Read x: 1 s\nError: x.gz is cut off.\n", f"in/{name}.failed")
    os.utime("in/mended.failed", (0, 0))
    for name in ("empty", ".killed.0123abcd.tmp", "logs"):
        os.mkdir(f"in/{name}")
    write("", "in/logs/a.log")
    done = run_process("gather", "in", "absent", "in/good/", "-o", "in/all")
    assert (done.returncode, "Of 12 traits, 9 failed" in done.stderr, "in/logs" in done.stderr) == (0, True, True)
    traits = text_table("in/all/traits.tsv").set_index("trait")
    assert traits["status"][["good", "mended", "none found"]].tolist() == ["holds", "holds", "void"]
    assert traits["unchecked"]["good"] == "confounding"
    causes = {"cut": "has 1 loci", "no log": "no log.json", "bad log": "damaged", "bad cell": "not a number"}
    causes |= {"rerun": "x.gz is cut off", "refused": "x.gz is cut off", "empty": "did not finish"}
    for name, cause in (causes | {"killed": "no folder", "absent": "no folder"}).items():
        assert (traits["status"][name], cause in traits["because"][name]) == ("failed", True)
    assert set(table("in/all/loci.tsv")["trait"]) == {"good", "mended"}
    assert run_process("gather", "in", "-o", "in/all").stderr.count("Traits: 11") == 1


def test_names_are_unique_and_stay_text():
    result("x/first", [(1, 1000, "rs1", 1e-9)], name="same")
    result("y/first", [(1, 1000, "rs1", 1e-9)], name="same", replication_z=2.5)
    result("y/other", [(1, 1000, "rs1", 1e-9)], name="=1+1<script>")
    gather("x", "y", STORED)
    traits = text_table("all/traits.tsv")
    assert traits["trait"].tolist() == ["x/first", "y/first", "'=1+1<script>", "sumstats"]
    assert traits["unchecked"].iloc[-1] == "not-recorded"
    loci = table("all/loci.tsv")
    assert loci["trait"].unique().tolist() == traits["trait"].tolist()
    np.testing.assert_array_equal(loci["replication_z"][:3], [np.nan, 2.5, np.nan])
    assert "<script>" not in Path("all/report.html").read_text()


def test_it_replaces_only_its_own_files():
    result("in/a", [(1, 1000, "rs1", 1e-9)])
    with pytest.raises(DataError, match="would be lost"):
        run("gather", "in", output="in/a")
    gather("absent")
    assert len(table("all/loci.tsv")) == len(table("all/shared.tsv")) == 0
    gather("in")
    assert len(table("all/loci.tsv")) == 1


def test_23_beside_x_is_no_second_build():
    result("in/a", [(23, 5000, "rs1", 1e-9)])
    result("in/b", [("X", 5000, "rs1", 1e-9)])
    assert gather("in")["warnings"] == []
    assert table("all/shared.tsv")["trait_names"].tolist() == ["a,b"]


@pytest.mark.parametrize("builds", [(None, None), ("GRCh37", "GRCh38")])
def test_a_few_leads_on_another_build_are_moved_by_the_panels_ids(tight, builds):
    rows = table(tight / "sumstats.tsv").groupby("CHR").head(1)[["CHR", "BP", "SNP"]].assign(p=1e-9)
    result("in/a", rows.to_numpy().tolist(), build=builds[0])
    result("in/b", rows[:2].assign(BP=rows["BP"] + 3_000_000).to_numpy().tolist(), build=builds[1])
    assert gather("in", "--ref", tight / "ref")["warnings"] == []
    assert table("all/shared.tsv").query("traits == 2")["start"].tolist() == (rows["BP"][:2] - 10).tolist()


@pytest.mark.parametrize("is_logged", [True, False])
def test_the_built_in_reference_joins_human_builds(is_logged):
    ours = builtin_variants()
    moved = (np.abs(ours.pos["GRCh38"] - ours.pos["GRCh37"]) > 10**6) & (ours.pos["GRCh38"] > 0)
    rows = np.flatnonzero(moved & (ours.effect == 1) & (ours.other == 3))[::3000][:12]
    for build in ours.pos:
        leads = [(ours.chrom[row], ours.pos[build][row], None, 1e-9) for row in rows]
        result(f"in/{build}", [*leads, ("X", 9_000_000, None, 1e-9)], name=build, build=build if is_logged else None)
    assert "traits-builds" in codes(gather("in"))
    shared = table("all/shared.tsv")
    assert shared.query("chrom != 'X'")["traits"].tolist() == [2] * len(rows)
    assert shared.query("chrom == 'X'")["build"].tolist() == ["GRCh37", "GRCh38"]


def test_a_log_that_shows_another_build_keeps_its_trait_apart():
    result("in/a", [(1, 1000, None, 1e-9)], build="GRCh37")
    result("in/b", [(1, 1000, None, 1e-9)])
    log = json.loads(Path("in/b/log.json").read_text())
    log["inputs"][1:] = [{"role": "ld_ref", "matched_by": "id", "build": "GRCh37"}]
    write(json.dumps(log), "in/b/log.json")
    gather("in")
    assert table("all/shared.tsv")["build"].tolist() == ["GRCh37", "not GRCh37"]


@pytest.mark.parametrize(("options", "of_partner"), [((), "NA"), (("--ref", "ref"), "down")])
def test_directions_are_for_the_strongest_leads_effect_allele(options, of_partner):
    lead = np.random.default_rng(0).binomial(2, 0.5, 500)
    write_panel(np.array([lead, 2 - lead]), 1, [1000, 2000])
    run("prepare-ref", "--ld-ref", "panel", output="ref")
    result("in/a", [(1, 1000, "v0", 1e-20)], z=9)
    result("in/b", [(1, 1000, "v0", 1e-9)], z=-6)
    result("in/c", [(1, 1000, "v0", 1e-9)], z=-6, effect_allele="G", other_allele="A")
    result("in/d", [(1, 2000, "v1", 1e-9)], z=6)
    gather("in", *options)
    found = text_table("all/shared.tsv")[["trait_names", "lead_id", "effect_allele", "directions"]]
    assert found.to_numpy().tolist() == [["a,b,c,d", "v0", "A", f"up,down,up,{of_partner}"]]


def test_credible_sets_of_finemap_and_of_discover_make_one_table(tight):
    given = tight / "sumstats.tsv", "--ref", tight / "ref"
    run("finemap", *given, "--name", "alone", output="in/alone")
    discover(*given, "--finemap", "--variants", "none", "--name", "both", output="in/both")
    shutil.copytree("in/alone", "in/cut")
    write("".join(Path("in/cut/credible_sets.tsv").read_text().splitlines(True)[:2]), "in/cut/credible_sets.tsv")
    gather("in")
    sets, traits = text_table("all/credible_sets.tsv"), table("all/traits.tsv").set_index("trait")
    assert traits["status"]["cut"] == "failed"
    for name in ("alone", "both"):
        own = text_table(f"in/{name}/credible_sets.tsv")
        assert sets.query("trait == @name")[own.columns].to_numpy().tolist() == own.to_numpy().tolist()
        assert traits["sets"][name] == own["signal"].nunique() > 0
    assert "alone,both" in set(table("all/shared.tsv")["trait_names"])
    gather("absent")
    assert not Path("all/credible_sets.tsv").exists()
