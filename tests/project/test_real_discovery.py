"""discover and the statuses on public data."""

import pytest

from tests.helpers import codes, discover, run, run_process, save, table

pytestmark = pytest.mark.usefixtures("blank_figures")


@pytest.fixture(scope="session")
def height_ref(real, tmp_path_factory):
    folder = tmp_path_factory.mktemp("height") / "ref"
    source = real / "height-genome"
    parts = "--annot", source / "tracks", "--genes", real / "genes" / "glist-hg19.gz"
    run("prepare-ref", "--ld-ref", source / "panel" / "1000G.{chr}", *parts, output=folder)
    return folder


def status(log):
    return log["guarantee"]["status"]


def test_height_gains_loci_from_its_own_columns(real):
    log = discover(real / "height-genome" / "EUR.glm.linear.gz", "--variants", "none")
    loci = log["counts"]["loci"]
    assert (loci["conventional"], status(log), log["warnings"]) == (666, "holds", [])
    assert loci["fdr"] > loci["conventional"] / 2
    # At that variance 5e-8 is over ten times too loose, and no weight makes up for it.
    assert log["fit"]["null_variance"] == pytest.approx(1.21, abs=0.01)
    assert (loci["fwer"], loci["lost"]) == (0, pytest.approx(111, abs=3))
    trusting = discover(real / "height-genome" / "EUR.glm.linear.gz", "--variants", "none", "--deflate", 1)
    assert trusting["counts"]["loci"]["fwer"] > trusting["counts"]["loci"]["lost"]


@pytest.mark.parametrize("command", [("camt-fwer", "--threshold", "5e-8"), ("camt-fdr", "--unit", "new-locus")])
def test_the_right_panel_raises_no_alarm_on_height(real, command):
    folder = real / "height-genome"
    log = run(*command, folder / "EUR.glm.linear.gz", "--ld-ref", folder / "panel" / "1000G.{chr}")
    assert (status(log), log["counts"]["loci"]["conventional"]) == ("holds", 666)
    assert not codes(log) & {"panel-disagrees", "panel-structure"}
    assert log["fit"]["calibration"]["ld_shrinkage"] < 0.1


def test_a_dense_panel_loosens_the_threshold(real):
    folder = real / "bolt-1000g"
    log = run("camt-fwer", folder / "bolt.sumstats.txt.gz", "--ld-ref", folder / "1000G.subset.{chr}")
    assert status(log) == "holds"
    assert 0.3 < log["fit"]["calibration"]["theta"] < 0.7
    assert log["counts"]["rejected"] > log["baselines"]["holm"]


def test_statistics_without_positions_take_the_annotations(real):
    folder = real / "polyfun-annot"
    scores = "--annot", folder / "annotations.{chr}.l2.ldscore.parquet"
    log = discover(folder / "sumstats.parquet", *scores, "--deflate", 1)
    loci = log["counts"]["loci"]
    assert (loci["conventional"], status(log)) == (241, "holds")
    assert loci["fwer"] - loci["lost"] >= 0.1 * 241


def test_a_dense_study_runs_from_its_panel_to_the_report(real):
    folder = real / "dense-chr21-22"
    run("prepare-ref", "--ld-ref", folder / "EUR.chr{chr}", "--genes", real / "genes" / "glist-hg19.gz", output="ref")
    log = discover(folder / "gwas.txt.gz", "--ref", "ref")
    assert (status(log), log["counts"]["loci"]["conventional"]) == ("holds", 2)
    assert table("out/loci.tsv")["gene"].notna().all()


def test_height_on_grch38_gives_the_same_leads_and_genes(real, height_ref):
    moved = table(real / "builds" / "height.GRCh38.tsv.gz").drop_duplicates("ID").set_index("ID")["POS_GRCh38"]
    rows = table(real / "height-genome" / "EUR.glm.linear.gz", dtype=str)
    rows = rows[rows["ID"].isin(moved.index)]
    on_38 = rows.assign(POS=moved[rows["ID"]].to_numpy())
    id_at = on_38.set_index(on_38["#CHROM"] + ":" + on_38["POS"].astype(str))["ID"].to_dict()
    without_ids = save(on_38.drop(columns="ID"), "no ids.tsv")

    def loci_of(*arguments):
        discover(*arguments, "--ref", height_ref, "--variants", "none")
        return table("out/loci.tsv")

    expected = loci_of(save(rows))
    expected = set(zip(expected["lead_id"], expected["gene"], strict=True))
    for arguments in ([save(on_38)], [without_ids, "--chain", real / "builds" / "hg38ToHg19.over.chain.gz"]):
        loci = loci_of(*arguments)
        leads = [id_at[f"{chrom}:{pos}"] for chrom, pos in zip(loci["chrom"], loci["pos"], strict=True)]
        found = set(zip(leads, loci["gene"], strict=True))
        assert len(found & expected) >= 0.98 * max(len(found), len(expected))

    wrong = "--chain", real / "builds" / "hg19ToHg38.over.chain.gz"
    done = run_process("discover", without_ids, "--ref", height_ref, *wrong, "-o", "wrong")
    assert (done.returncode, "wrong direction" in done.stderr) == (1, True)
