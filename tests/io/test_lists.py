import numpy as np
import pytest

from gwas_adapt import DataError
from gwas_adapt.findings import Findings
from gwas_adapt.io.chain import read_chain
from gwas_adapt.io.lists import entries
from gwas_adapt.io.lists.read import read_list
from gwas_adapt.io.variants import Variants
from tests.helpers import write

NAMED = [("rs1", 0, 0, 0), ("rs2", 0, 0, 0)]
BOTH = [("rs1", 1, 1234567, 1234567), ("rs2", 2, 500, 500)]
POINTS = [("1:1234567", 1, 1234567, 1234567), ("2:500", 2, 500, 500)]
RANGES = [("1:100-200", 1, 100, 200), ("2:500-900", 2, 500, 900)]


def listed(text, findings=None):
    found = read_list(write(text, "list.txt"), findings or Findings())
    return list(zip(found.labels, found.chrom, found.first, found.last, strict=True)), found.build


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Reported hits\nrs1, rs2\n", NAMED),
        ("rs1;rs2", NAMED),
        ("(rs1 and rs2).", NAMED),
        ("rs1, Affx-7, rs2", [*NAMED, ("Affx-7", 0, 0, 0)]),
        ("sim1, sim2", [("sim1", 0, 0, 0), ("sim2", 0, 0, 0)]),
        ('Gene,Lead SNP\nABC,"rs1, rs2"\n', NAMED),
        ("1:1234567, 2:500", POINTS),
        ("1\t1234567\n2\t500\n", POINTS),
        ("1,1234567\n2,500\n", POINTS),
        ("1 1,234,567 0.01\n2 500 0.02\n", POINTS),
        ("CHR;BP\n1;1234567\n\n2;500\n", POINTS),
        ("rs1 1 1234567\nrs2 2 500\n", BOTH),
        ("1 1234567 rs1\n2 500 rs2\n", BOTH),
        ("Variant\tWhere\nrs1\tchr1:1,234,567\nrs2\t2:500\n", BOTH),
        ("#bin\tchrom\tchromStart\tchromEnd\tname\n9\tchr1\t1234566\t1234567\trs1\n9\tchr2\t499\t500\trs2\n", BOTH),
        ("9\tchr1\t1234566\t1234567\trs1\t123\n9\tchr2\t499\t500\trs2\t123\n", BOTH),
        ("CHR START END\n1 100 200\n2 500 900\n", RANGES),
        ("1:100-200\n2:500-900\n", RANGES),
        ("Locus,Region\nA,1:100-200\nB,2:500-900\n", RANGES),
        ("1 99 200\n2 499 900\n", RANGES),
    ],
)
def test_each_form_of_list(text, expected):
    assert listed(text) == (expected, None)


@pytest.mark.parametrize(
    "text",
    [
        "riskAllele\tpValue\tlocations\nrs1-A\t1e-9\t1:1234567\nrs2-?\t1e-9\t2:500\n",
        "riskAllele\tpValue\tlocations\nrs1-A,rs2-T\t1e-9\t1:1234567,2:500\n",
        "Variant and risk allele,P-value,Location\nrs1-<b>A</b>,2 x 10-9,1:1234567\nrs2-<b>?</b>,1 x 10-8,2:500\n",
        "REGION\tCHR_ID\tCHR_POS\tSNPS\n1p36\t1;2\t1234567;500\trs1; rs2\n",
    ],
)
def test_each_form_of_the_catalog(text):
    assert listed(text) == (BOTH, "GRCh38")


def test_rounded_positions_are_never_used():
    findings = Findings()
    assert listed("SNP,CHR,BP\nrs1,1,1.23E+08\nrs2,2,500\n", findings)[0] == [NAMED[0], BOTH[1]]
    assert "list.txt: 1 positions were rounded" in findings.warnings[0]
    with pytest.raises(DataError, match="rounded"):
        listed("1,1.23E+08\n")


@pytest.mark.parametrize("text", ["rs1\n" * 101, "rs1, " * 101, "SNP\n" + "rs1\n" * 101])
def test_a_list_has_a_limit(text, monkeypatch):
    monkeypatch.setattr(entries, "MAX_LIST_ENTRIES", 100)
    with pytest.raises(DataError, match="over 100 entries"):
        listed(text)


def test_a_chain_can_be_turned_round():
    text = "chain 1 1 999 + 0 100 1 999 + 50 150\n100\n\nchain 1 1 999 + 200 300 1 999 - 99 199\n100\n\n"
    chain = read_chain(write(text + "chain 1 patch 99 + 0 10 1 999 + 60 70\n10\n"), Findings())
    pos = np.array([1, 40, 100, 201, 300])
    variants = Variants(np.ones(5, np.int32), pos, *[np.zeros(5, np.uint32)] * 4)
    assert chain.apply(variants).pos.tolist() == [51, 90, 150, 900, 801]
    assert chain.inverse().apply(chain.apply(variants)).pos.tolist() == pos.tolist()
