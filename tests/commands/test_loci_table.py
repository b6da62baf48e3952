"""The value of each column of loci.tsv, on a study whose variants are spelt in every awkward way."""

import gzip
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pysam
import pytest
from scipy import special

import gwas_adapt
from gwas_adapt.demo.files import write_plink
from gwas_adapt.findings import Findings
from gwas_adapt.io.panels.panel import Panel
from tests.helpers import codes, discover, ld_genome, null_z, read, run, save, table, write

pytestmark = pytest.mark.usefixtures("blank_figures")

BLOCKS, SIZE = 600, 30
PAIRS = np.array([("A", "G"), ("A", "T"), ("C", "G"), ("AT", "A"), ("C", "T")])
OTHER_STRAND = str.maketrans("ACGT", "TGCA")


def p_of(z):
    return 2 * special.ndtr(-np.abs(z))


class Awkward:
    """The panel counts the first allele of each pair, and half of the rows give the effect of the second."""

    def __init__(self, folder):
        rng = self.rng = np.random.default_rng(0)
        genotypes, chrom, pos = ld_genome(rng, BLOCKS, people=300)
        # A frequency far from one half, so that it can tell the strand.
        genotypes *= np.repeat(rng.random((3 * BLOCKS, 300)) < 0.6, SIZE // 3, axis=0)
        self.genotypes = genotypes
        first, second = PAIRS[np.arange(len(pos)) % len(PAIRS)].T
        names = np.char.add("rs", np.arange(1, len(pos) + 1).astype(str))
        write_plink(folder / "panel", genotypes, [chrom, names, 0 * pos, pos, first, second])
        genes = save(
            {"chrom": chrom[::SIZE], "start": pos[::SIZE] + 50_000, "end": pos[::SIZE] + 60_000}, folder / "g.tsv"
        )
        save(table(genes).assign(gene=[f"G{block}" for block in range(BLOCKS)]), genes)
        run("prepare-ref", "--ld-ref", folder / "panel", "--genes", genes, output=folder / "ref")
        self.ref = folder / "ref"
        self.turn = np.where(rng.random(len(pos)) < 0.5, -1, 1)
        strength = rng.choice([0, 4.2, 8], BLOCKS, p=[0.8, 0.14, 0.06]) * rng.choice([-1, 1], BLOCKS)
        self.mean = np.repeat(strength, SIZE) * (np.arange(len(pos)) % SIZE < 10)
        frequency = genotypes.mean(axis=1) / 2
        self.keys = pd.DataFrame({"CHR": chrom, "BP": pos, "SNP": names})
        self.keys["EA"], self.keys["OA"] = np.where(self.turn > 0, [first, second], [second, first])
        self.keys["EAF"] = np.where(self.turn > 0, frequency, 1 - frequency).round(4)
        self.rows = self.study(100_000)

    def study(self, people):
        z = self.turn * (self.mean * np.sqrt(people / 100_000) + null_z(self.rng, self.genotypes))
        se = (1 + np.arange(len(z)) % 7 / 10) / np.sqrt(people)
        return self.keys.assign(N=people - np.arange(len(z)) % 100, BETA=z * se, SE=se, P=p_of(z))


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    return Awkward(tmp_path_factory.mktemp("awkward"))


def swapped(rows):
    return rows.assign(EA=rows["OA"], OA=rows["EA"], BETA=-rows["BETA"], EAF=1 - rows["EAF"])


@pytest.fixture(scope="module")
def found(awkward, tmp_path_factory):
    """The loci, their leads' rows, the variants, the log and the replication, which has a quarter of the people."""
    folder = tmp_path_factory.mktemp("found")
    other = awkward.study(25_000)
    given = "--ref", awkward.ref, "--replication", save(swapped(other), folder / "other.tsv"), "--deflate", 1
    log = discover(save(awkward.rows, folder / "in.tsv"), *given, output=folder / "out")
    loci, variants = table(folder / "out" / "loci.tsv"), table(folder / "out" / "variants.tsv.gz")
    return loci, variants.set_index("SNP").loc[loci["lead_id"]], variants, log, other.set_index("SNP")


def test_the_leads_are_of_every_kind_and_have_their_rows_values(found):
    loci, leads, *_ = found
    assert len(set(zip(loci["effect_allele"], loci["other_allele"], strict=True))) == 2 * len(PAIRS)
    for ours, theirs in {"chrom": "CHR", "pos": "BP", "effect_allele": "EA", "other_allele": "OA", "n": "N"}.items():
        assert loci[ours].tolist() == leads[theirs].tolist()
    for ours, theirs in {"freq": "EAF", "beta": "BETA", "se": "SE", "p": "P"}.items():
        np.testing.assert_allclose(loci[ours], leads[theirs], rtol=1e-5)
    np.testing.assert_allclose(loci["z"], leads["BETA"] / leads["SE"], rtol=1e-5)
    np.testing.assert_allclose(loci["weighted_p"], leads["camt_fwer_weighted_p"], rtol=1e-5)
    np.testing.assert_allclose(loci["q"], leads["camt_fdr_q"].where(leads["P"] > 5e-8), rtol=1e-5)


def test_a_locus_spans_its_members_and_is_led_by_the_strongest(found):
    loci, _, variants, *_ = found
    members = variants[variants["locus"] > 0].groupby("locus")
    assert loci["locus"].tolist() == list(range(1, len(loci) + 1))
    assert loci["start"].tolist() == members["BP"].min().tolist() != loci["pos"].tolist()
    assert loci["end"].tolist() == members["BP"].max().tolist() != loci["pos"].tolist()
    assert loci["variants"].tolist() == members.size().tolist()
    strongest = np.where(
        loci["tier"] == "conventional", members["P"].idxmin(), members["camt_fwer_weighted_p"].idxmin()
    )
    assert loci["lead_id"].tolist() == variants["SNP"][strongest].tolist()
    assert (loci["tier"] == "conventional").tolist() == (members["P"].min() <= 5e-8).tolist()


def test_the_gene_is_that_of_the_leads_block(found):
    loci = found[0]
    block = loci["pos"] // 2_000_000
    assert loci["gene"].tolist() == [f"G{number}" for number in block]
    assert loci["gene_distance"].tolist() == (2_000_000 * block + 50_100 - loci["pos"]).tolist()


def test_shrunk_effects_follow_the_allele_that_is_named_and_use_the_panels_signs(awkward, found):
    loci = found[0]
    truth = (awkward.turn * awkward.mean)[loci["lead_id"].str[2:].astype(int) - 1]
    new = (loci["tier"] != "conventional") & (truth != 0)
    assert (loci["z_shrunk"] / loci["z"]).between(0.3, 1).all()
    assert (loci["z_shrunk"] * truth > 0)[new].all()
    np.testing.assert_allclose(loci["beta_shrunk"], loci["z_shrunk"] * loci["se"], rtol=2e-3)
    again = gwas_adapt.discover(swapped(awkward.rows), ref=awkward.ref, deflate=1).loci
    np.testing.assert_allclose(again["z_shrunk"], -loci["z_shrunk"], rtol=2e-3)
    some = np.arange(len(awkward.rows)) % 3 == 0
    mixed = gwas_adapt.discover(
        pd.concat([swapped(awkward.rows[some]), awkward.rows[~some]]), ref=awkward.ref, deflate=1
    ).loci
    np.testing.assert_allclose(mixed["z_shrunk"].abs(), loci["z_shrunk"].abs(), rtol=2e-3)
    without_alleles = gwas_adapt.discover(awkward.rows.drop(columns=["EA", "OA"]), ref=awkward.ref, deflate=1).loci
    assert not np.allclose(without_alleles["z_shrunk"], loci["z_shrunk"], rtol=0.01)


def test_the_replication_is_for_the_leads_allele_and_its_forecast_follows_its_size(found):
    loci, _, _, log, other = found
    z = (other["BETA"] / other["SE"])[loci["lead_id"]].to_numpy()
    np.testing.assert_allclose(loci["replication_z"], z, rtol=1e-3)
    np.testing.assert_allclose(loci["replication_p"], special.ndtr(-z * np.sign(loci["z"])), rtol=1e-4)
    assert loci["replication_id"].equals(loci["lead_id"])
    # Half the z, whose posterior variance is about 1, against the one-sided 1.645.
    chance = special.ndtr((loci["z_shrunk"].abs() / 2 - 1.645) / np.sqrt(1 + 1 / 4))
    for tier, forecast in chance.groupby(loci["tier"]).sum().items():
        assert log["replication"][tier]["expected"] == pytest.approx(forecast, rel=0.05)


@pytest.mark.parametrize("change", ["other units", "no N"])
def test_the_sample_sizes_and_the_standard_errors_each_give_the_same_forecast(awkward, found, change):
    *_, log, other = found
    other = other.reset_index()
    other = (
        other.drop(columns="N") if change == "no N" else other.assign(BETA=100 * other["BETA"], SE=100 * other["SE"])
    )
    again = gwas_adapt.discover(awkward.rows, ref=awkward.ref, replication=save(other), deflate=1).replication
    assert again["fdr"]["expected"] == pytest.approx(log["replication"]["fdr"]["expected"], rel=0.01)


def test_a_replication_on_the_other_strand_is_not_trusted_for_its_ambiguous_variants(awkward):
    other = awkward.study(400_000).drop(columns="EAF").query("EA != 'AT' and OA != 'AT'")
    other = other.assign(EA=other["EA"].str.translate(OTHER_STRAND), OA=other["OA"].str.translate(OTHER_STRAND))
    loci = gwas_adapt.discover(awkward.rows, replication=save(other)).loci.query("tier == 'conventional'")
    is_plain = (loci["effect_allele"] + loci["other_allele"]).isin(["AG", "GA", "CT", "TC"])
    assert (loci["replication_z"] * loci["z"] > 0).equals(is_plain)
    assert loci["replication_z"].notna().equals(is_plain)


def test_z_and_p_are_those_after_deflation(awkward):
    loci = gwas_adapt.discover(awkward.rows, deflate=1.44).loci
    np.testing.assert_allclose(loci["z"], loci["beta"] / loci["se"] / 1.2, rtol=1e-6)
    np.testing.assert_allclose(loci["p"], p_of(loci["z"]), rtol=1e-5)


def test_low_n_is_under_two_thirds_of_the_usual(awkward, found):
    rows = awkward.rows.set_index("SNP")
    leads = found[0].query("tier == 'conventional'")["lead_id"][:2]
    rows.loc[leads, "N"] = 65_000, 68_000
    flags = gwas_adapt.discover(rows.reset_index()).loci.set_index("lead_id")["flags"].fillna("")
    assert ["low_n" in flags[lead] for lead in leads] == [True, False]


def test_a_variant_is_fragile_under_a_hundred_minor_alleles():
    rows = {"CHR": 1, "BP": [1, 2, 3], "P": 0.5, "N": 1000, "EAF": [0.049, 0.051, 0.951]}
    assert discover(save(rows), "--variants", "none")["counts"]["fragile"] == 2


@pytest.mark.parametrize("has_frequency", [True, False])
def test_a_proxy_never_takes_the_sign_of_a_lead_that_may_be_on_the_other_strand(awkward, found, has_frequency):
    rows = awkward.rows.copy()
    ambiguous = rows["EA"] == rows["OA"].str.translate(OTHER_STRAND)
    for allele in ("EA", "OA"):
        rows.loc[ambiguous, allele] = rows[allele][ambiguous].str.translate(OTHER_STRAND)
    other = awkward.study(400_000)
    other = other[~ambiguous & ~other["SNP"].isin(found[0]["lead_id"])]
    given = rows if has_frequency else rows.drop(columns="EAF")
    loci = gwas_adapt.discover(given, ref=awkward.ref, replication=save(other)).loci.query("tier == 'conventional'")
    is_ambiguous = loci["lead_id"].isin(rows["SNP"][ambiguous])
    agrees = loci["replication_z"] * loci["z"] > 0
    assert is_ambiguous.sum() > 5
    assert agrees.equals(~is_ambiguous | has_frequency)
    assert loci["replication_z"].notna().equals(agrees)


def test_a_known_entry_is_found_by_ld_beyond_the_distance(awkward, found):
    lead = found[0].query("tier == 'conventional'").iloc[0]
    first_of_block = (int(lead["lead_id"][2:]) - 1) // SIZE * SIZE
    partner = next(name for name in awkward.rows["SNP"][first_of_block:] if name != lead["lead_id"])
    given = {"known": write(partner, "known.txt"), "kb": 0.05}
    with_panel = gwas_adapt.discover(awkward.rows, ref=awkward.ref, **given).loci.set_index("lead_id")
    assert with_panel["known"][lead["lead_id"]] == partner
    assert pd.isna(gwas_adapt.discover(awkward.rows, **given).loci.set_index("lead_id")["known"][lead["lead_id"]])


def test_the_report_gives_the_genomic_control_factor():
    z = np.sqrt(1.44) * special.ndtri((np.arange(20_000) + 0.5) / 20_000)
    discover(save({"CHR": 1, "BP": np.arange(1, 20_001) * 1000, "Z": np.random.default_rng(0).permutation(z)}))
    assert "Lambda GC is 1.440" in Path("out/report.html").read_text()


def test_a_bad_standard_error_is_missing_and_is_counted(awkward, found):
    rows = awkward.rows.copy()
    rows.loc[[7, 9], "SE"] = -9
    log = discover(save(rows), "--ref", awkward.ref, "--deflate", 1)
    (warning,) = log["warnings"]
    assert all(text in warning for text in ("in.tsv, line 9", "'SE'", "-9", "1 more"))
    assert table("out/loci.tsv")["lead_id"].equals(found[0]["lead_id"])


def test_a_warning_about_the_replication_names_its_file(awkward):
    other = awkward.study(25_000).drop(columns="SE")
    other.loc[0, "P"] = 0
    log = discover(save(awkward.rows), "--replication", save(other, "second.tsv"), "--variants", "none")
    assert "zero-p" in codes(log)
    assert [warning.split(":")[0] for warning in log["warnings"]] == ["second.tsv"]


def test_pythons_tables_never_give_a_p_of_zero():
    z = np.append(50, special.ndtri(np.linspace(0.01, 0.99, 500)))
    result = gwas_adapt.discover(pd.DataFrame({"CHR": 1, "BP": np.arange(1, 502) * 10**4, "Z": z}), "out")
    assert 0 < result.loci["p"][0] == result.variants["camt_fwer_weighted_p"][0] < 1e-320
    assert b"e-545" in gzip.decompress(Path("out/variants.tsv.gz").read_bytes())
    assert json.loads(Path("out/log.json").read_text())["counts"]["loci"]["conventional"] == 1


def test_a_second_match_leaves_the_first_as_it_was():
    header = (
        '##fileformat=VCFv4.2\n##contig=<ID=1>\n##contig=<ID=2>\n##FORMAT=<ID=GT,Number=1,Type=String,Description="">'
    )
    lines = [
        "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b",
        "1 5 . A G . . . GT 0/0 0/1",
        "2 5 . A G . . . GT 1/1 0/0",
    ]
    path = write("\n".join([header, *(line.replace(" ", "\t") for line in lines), ""]), "panel.vcf")
    panel = Panel(pysam.tabix_index(path, preset="vcf"), Findings())
    matches = [panel.match(read(write(f"CHR BP A1 A2 P\n{chrom} 5 G A 0.5\n")).variants, "")[0] for chrom in (2, 1, 2)]
    assert [match.read(np.arange(1)).tolist() for match in matches] == [[[2, 0]], [[0, 1]], [[2, 0]]]
