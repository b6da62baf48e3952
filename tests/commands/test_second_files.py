"""Known loci, exclusions and replications, as discover uses them, and what it writes of each variant."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pysam
import pytest
from scipy import special

import gwas_adapt
from gwas_adapt import OptionError
from tests.helpers import codes, discover, run, run_process, save, table, tool, write

pytestmark = pytest.mark.usefixtures("blank_figures")

SHIFT = 3_000_000


@pytest.fixture(scope="module")
def rows(tight):
    return table(tight / "sumstats.tsv")


@pytest.fixture(scope="module")
def leads(rows):
    return gwas_adapt.discover(rows).loci.query("tier == 'conventional'")


def chain_file(is_reversed):
    """It moves every place by SHIFT, from GRCh37 to GRCh38."""
    sides = ["249250621 + 0 2000000000", f"248956422 + {SHIFT} {2_000_000_000 + SHIFT}"][:: -1 if is_reversed else 1]
    return write("".join(f"chain 1 {c} {sides[0]} {c} {sides[1]}\n2000000000\n\n" for c in range(1, 11)), "a.chain")


def known_of(result):
    return result.loci.query("tier == 'conventional'")["known"]


def test_an_entry_on_a_mistyped_chromosome_is_not_taken_as_placed(rows):
    result = gwas_adapt.discover(rows, known=pd.DataFrame({"CHR": ["1", "1?"], "BP": [5, 6]}))
    assert any("1 of 2 entries could not be placed" in warning for warning in result.warnings)


def test_the_panel_places_ids_that_the_statistics_lack(tight, rows, leads):
    nameless = rows.drop(columns="SNP")
    path = write(", ".join(leads["lead_id"]), "pasted.txt")
    result = gwas_adapt.discover(nameless, ref=tight / "ref", known=path)
    assert known_of(result).tolist() == leads["lead_id"].tolist()

    log = discover(save(nameless), "--known", path)
    assert ("unplaced-entries" in codes(log), log["fit"]["unreported"]) == (True, None)
    assert "--ref" in log["warnings"][0]
    assert "may be known too" in Path("out/report.html").read_text()


@pytest.mark.parametrize("has_panel", [False, True])
@pytest.mark.parametrize("is_reversed", [False, True])
def test_a_chain_serves_a_list_in_either_direction(tight, rows, leads, is_reversed, has_panel):
    names = np.where(np.arange(len(leads)) < 3, leads["lead_id"], [f"rs9999999{n}" for n in range(len(leads))])
    catalog = save({"CHR_ID": leads["chrom"], "CHR_POS": leads["pos"] + SHIFT, "SNPS": names}, "catalog.tsv")
    ref = tight / "ref" if has_panel else None
    result = gwas_adapt.discover(rows, ref=ref, known=catalog, chain=chain_file(is_reversed))
    assert known_of(result).tolist() == names.tolist()
    assert not {"unplaced-entries", "other-build"} & {finding.code.label for finding in result.findings}


def test_exclusions_may_be_ids_or_ranges_on_another_build(rows, leads):
    first = leads.iloc[0]
    ranges = {"CHR": [first["chrom"]], "position_b38": [first["pos"] + SHIFT]}
    lists = (
        "--exclude",
        write(f"{leads['lead_id'].iloc[1]}, rs99999999", "ids.txt"),
        "--exclude",
        save(ranges, "ranges.tsv"),
    )
    log = run("camt-fwer", save(rows), *lists, "--chain", chain_file(False))
    assert set(table().query("camt_fwer_p.isna()")["SNP"]) == set(leads["lead_id"][:2])
    assert "1 of 2 entries could not be placed ('rs99999999')" in log["warnings"][0]


@pytest.fixture(scope="module")
def twins():
    """Two studies of one trait and one size, which share no one. Their variants are not in LD."""
    rng = np.random.default_rng(0)
    size = 40_000
    keys = pd.DataFrame({"CHR": 1 + np.arange(size) // 2000, "BP": (1 + np.arange(size) % 2000) * 10**6})
    truth = (rng.random(size) < 0.02) * rng.normal(0, 4, size)
    return [
        keys.assign(EA="A", OA="G", BETA=(truth + noise) / 100, SE=0.01) for noise in rng.standard_normal((2, size))
    ]


def replicated(first, second, **options):
    result = gwas_adapt.discover(first, replication=second, **options)
    return result.replication, {finding.code.label: finding.message for finding in result.findings}


@pytest.mark.parametrize("inflation", [1, 1.5])
def test_a_sound_replication_meets_its_forecast(twins, inflation):
    first, second = twins
    noise = np.random.default_rng(1).normal(0, 0.01 * np.sqrt(inflation - 1), len(first))
    tiers, found = replicated(first.assign(BETA=first["BETA"] + noise), second, deflate=inflation)
    assert not {"replication-mismatch", "poor-replication"} & found.keys()
    assert tiers["fdr"]["replicated"] == pytest.approx(tiers["fdr"]["expected"], rel=0.1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows.rename(columns={"EA": "A2", "OA": "A1"}), "opposite sign"),
        (lambda rows: rows.assign(BETA=rows["BETA"] * np.resize([1, 1, -1], len(rows))), "opposite sign"),
        (lambda rows: rows.assign(BETA=20 * rows["BETA"], SE=0.2), "other units"),
        (lambda rows: rows.assign(BETA=rows["BETA"] / 20, SE=0.0005), "other units"),
    ],
)
def test_a_replication_that_the_conventional_leads_contradict_gets_no_forecast(twins, change, message):
    tiers, found = replicated(twins[0], change(twins[1]))
    assert message in found["replication-mismatch"]
    assert tiers["fdr"]["expected"] is None


def test_the_terminal_and_the_paragraph_give_the_overlap_the_known_loci_and_a_shortfall(twins):
    first, second = twins
    noise = second.assign(BETA=np.random.default_rng(2).normal(0, 0.01, len(second)))
    given = (
        "--replication",
        f"{save(noise, 'noise.tsv')}::overlap=0.1",
        "--known",
        write("1:1-20000000000", "known.txt"),
    )
    said = run_process("discover", save(first), *given, "--variants", "none", "-o", "out").stderr
    paragraph = Path("out/report.html").read_text().partition("For a paper")[2]
    known = (table("out/loci.tsv")["chrom"] == 1).sum()
    for text in (said, paragraph):
        assert "correlation 0.10" in text
        assert f"{known} are near a known association" in text
    assert "Tier conventional replicates far less than forecast" in said
    assert "The replication is in doubt, because a tier replicates far less than forecast." in paragraph


def test_an_a_t_lead_in_an_inverted_stretch_is_not_given_a_sign_by_its_letters(tight, rows, leads):
    lead = rows.index[rows["SNP"] == leads["lead_id"].iloc[0]][0]
    first = rows.assign(A2=np.where(rows.index == lead, "T", "G"))
    second = first.assign(Z=first["Z"] + np.random.default_rng(0).standard_normal(len(first)))
    near = (rows["CHR"] == rows["CHR"][lead]) & ((rows["BP"] - rows["BP"][lead]).abs() < 10**5)
    second.loc[near, ["A1", "A2"]] = second.loc[near, ["A1", "A2"]].replace({"A": "T", "T": "A", "G": "C"})
    loci = gwas_adapt.discover(first, replication=second).loci.set_index("lead_id")
    assert loci["replication_z"].isna().tolist() == (loci.index == rows["SNP"][lead]).tolist()


def test_python_takes_frames_for_every_table(study):
    names = {"related": "related.tsv.gz", "replication": "replication.tsv.gz", "genes": "genes.tsv"}
    paths = {key: study / name for key, name in names.items()}
    paths |= {"known": save(table(study / "sumstats.tsv.gz")[["SNP"]][::300], "known.tsv")}
    paths |= {"exclude": save({"CHR": [1], "START": [1], "END": [5_000_000]}, "out.tsv")}
    by_path = gwas_adapt.discover(study / "sumstats.tsv.gz", **paths, overlap=0.3)
    frames = {key: table(path) for key, path in paths.items()}
    by_frame = gwas_adapt.discover(study / "sumstats.tsv.gz", **frames, overlap=0.3, figures="figures")
    pd.testing.assert_frame_equal(by_frame.loci, by_path.loci)
    assert by_frame.fit["related"][0]["overlap"] == 0.3
    assert list(Path("figures").glob("*.png"))


@pytest.mark.parametrize(
    "wrong",
    [{"overlap": 2}, {"kb": np.inf}, {"threads": 0}, {"figure_format": "gif"}, {"sample_size": 10.5}, {"ref": 3}],
    ids=str,
)
def test_python_refuses_what_the_command_refuses(study, wrong):
    with pytest.raises(OptionError):
        gwas_adapt.discover(study / "sumstats.tsv.gz", **wrong)


def test_z_follows_the_p_that_was_tested(twins):
    first = twins[0].assign(P=2 * special.ndtr(-100 * twins[0]["BETA"].abs()))
    first.loc[30_000, ["BETA", "P"]] = -0.12, 1e-9
    lead = gwas_adapt.discover(first).loci.set_index(["chrom", "pos"]).loc[("16", 10**6)]
    assert lead["z"] == pytest.approx(special.ndtri(0.5e-9))
    assert abs(lead["z_shrunk"]) < 6.2


def test_a_vcf_has_no_covariates_effect_and_types_its_numbers(twins):
    rows = (
        twins[0][:3000].rename(columns={"CHR": "#CHROM", "EA": "A1"}).assign(ID=".", OBS_CT=900, TEST="ADD", X=1.5, Y=2)
    )
    discover(save(pd.concat([rows, rows.assign(TEST="AGE", BETA=7.0)])), "--name", "ldl", "--variants", "vcf.gz")
    with pysam.VariantFile("out/variants.vcf.gz") as file:
        assert [file.header.info[key].type for key in ("IN_X", "IN_Y", "IN_TEST")] == ["Float", "Integer", "String"]
        for record in file:
            is_covariate = record.info["IN_TEST"] == "AGE"
            assert (record.samples["ldl"]["ES"][0] is None) == is_covariate == ("IN_BETA" in record.info)


@pytest.mark.parametrize("knows", [True, False])
def test_a_vcf_is_turned_to_the_ref_of_a_reference_that_knows_it(tight, rows, knows):
    tool("plink2", "--bfile", tight / "panel", *["--real-ref-alleles"] * knows, "--make-pgen", "--out", "panel")
    run("prepare-ref", "--ld-ref", "panel", output="ref")
    swapped = rows.assign(A1="G", A2="A", Z=-rows["Z"])
    written = []
    for given in (rows, swapped):
        run("camt-fwer", save(given), "--ref", "ref", output="out.vcf")
        written.append([(own.ref, own.samples[0]["EZ"]) for own in pysam.VariantFile("out.vcf")])
    assert (written[0] == written[1]) == knows
    assert {ref for ref, _ in written[0]} == {"G"}


def test_a_shells_list_of_files_is_shown_its_pattern():
    done = run_process("discover", "t2d.chr1.tsv", "t2d.chr10.tsv", "t2d.chr2.tsv", "-o", "out")
    assert (done.returncode, "'t2d.chr{chr}.tsv'" in done.stderr) == (2, True)


def test_plinks_files_under_three_names_are_told_to_share_one(tight):
    for ending, name in (("bed", "all"), ("bim", "all_rs"), ("fam", "all")):
        Path(f"{name}.{ending}").symlink_to(tight / f"panel.{ending}")
    with pytest.raises(gwas_adapt.DataError, match=r"same name.*Rename all_rs\.bim"):
        run("prepare-ref", "--ld-ref", "all", output="ref")


def test_inspect_says_what_a_run_would(study, ref):
    good = save(table(study / "sumstats.tsv.gz").assign(note="x"))
    done = run_process("inspect", good, write("SNP P\nrs1 7\n", "bad.txt"), "absent", "--json")
    first, *refused = json.loads(done.stdout)
    logged = discover(good)
    assert (first["layout"], first["columns"]) == (logged["inputs"][0]["dialect"], logged["inputs"][0]["columns"])
    assert (done.returncode, first["unused"], [bool(own["error"]) for own in refused]) == (1, ["note"], [True, True])
    lacking = {name for name, own in first["checks"].items() if not own["possible"]}
    assert (
        lacking
        == {"panel", "confounding", "rare-variants"}
        >= logged["guarantee"]["to_check"].keys() - {"completeness", "selection"}
    )
    done = run_process("inspect", good, "--ref", ref)
    assert (done.returncode, "confounding:" in done.stdout, "effect_allele  A1" in done.stdout) == (0, False, True)


@pytest.mark.parametrize("shift", [0, 300, SHIFT])
def test_an_earlier_table_of_loci_excludes_them_whole_from_any_build(rows, leads, shift):
    wide = leads.assign(start=leads["pos"] - 1000, end=leads["pos"] + 1000)[["lead_id", "chrom", "pos", "start", "end"]]
    inside = np.any([(rows["CHR"] == int(o.chrom)) & rows["BP"].between(o.start, o.end) for o in wide.itertuples()], 0)
    wide[["pos", "start", "end"]] += shift
    log = run("camt-fwer", save(rows), "--exclude", save(wide, "loci.tsv"))
    assert table()["camt_fwer_p"].isna().tolist() == inside.tolist()
    (said,) = (own["message"] for own in log["findings"] if own["code"] == "excluded")
    assert f"{inside.sum():,} variants, in {len(wide)} regions" in said


@pytest.mark.parametrize("form", ["{},rs99999999", "rs99999999;{}", "{}:100:A:G"])
def test_a_known_rsid_is_found_among_others_in_its_cell(rows, leads, form):
    path = write("\n".join(leads["lead_id"]), "known.txt")
    result = gwas_adapt.discover(rows.assign(SNP=rows["SNP"].map(form.format)), known=path)
    assert known_of(result).tolist() == leads["lead_id"].tolist()


def test_python_takes_none_for_no_table_and_refuses_an_empty_one(rows, leads):
    assert len(gwas_adapt.discover(rows, known=None, related=None, exclude=None).loci) >= len(leads)
    with pytest.raises(gwas_adapt.DataError, match="known has no rows"):
        gwas_adapt.discover(rows, known=rows[:0])


@pytest.mark.parametrize("is_reversed", [False, True])
def test_a_chain_serves_a_replication_on_another_build_than_the_reference(tight, rows, is_reversed):
    second = rows.assign(Z=rows["Z"] + np.random.default_rng(0).standard_normal(len(rows))).drop(columns="SNP")
    first = save(rows, "first.tsv")
    write("genome_assembly: GRCh37\n", "first.tsv-meta.yaml")
    same = gwas_adapt.discover(first, ref=tight / "ref", replication=second)
    moved = second.assign(BP=second["BP"] + SHIFT)
    chained = gwas_adapt.discover(first, ref=tight / "ref", replication=moved, chain=chain_file(is_reversed))
    assert same.loci["replication_z"].notna().any()
    pd.testing.assert_series_equal(chained.loci["replication_z"], same.loci["replication_z"])


@pytest.mark.parametrize("unit", [2.54, 1.5, 1 / 2.2])
def test_a_forecast_does_not_depend_on_the_replications_units(twins, unit):
    first, second = (own.assign(N=10_000) for own in twins)
    other = second.assign(BETA=second["BETA"] / unit, SE=second["SE"] / unit)
    assert replicated(first, other)[0]["fdr"] == pytest.approx(replicated(first, second)[0]["fdr"])


def test_a_forecast_follows_the_errors_where_n_overstates_a_study(twins):
    first, second = twins[0].assign(N=10_000), twins[1]
    few_cases = replicated(first, second.assign(N=60_000))[0]
    assert few_cases["fdr"] == pytest.approx(replicated(first, second.assign(N=10_000))[0]["fdr"])


def test_inspect_refuses_what_a_run_would(tight, rows):
    files = [
        save(rows.assign(SNP="x" + rows["SNP"], BP=rows["BP"] + 7), "unmatched.tsv"),
        save(pd.concat([rows[:500], rows[:500].assign(Z=1.0)]), "repeated.tsv"),
        save(rows[:500].assign(Z=np.nan), "empty.tsv"),
        save(rows, "sound.tsv"),
    ]
    done = run_process("inspect", *files, "--ref", tight / "ref", "--json")
    assert (done.returncode, [bool(own["error"]) for own in json.loads(done.stdout)]) == (1, [True] * 3 + [False])
