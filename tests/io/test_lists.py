import numpy as np
import pytest

from gwas_adapt import DataError
from gwas_adapt.findings import Findings
from gwas_adapt.io.chain import read_chain
from gwas_adapt.io.lists import entries
from gwas_adapt.io.lists.read import read_list
from gwas_adapt.io.lists.regions import long_ld_regions, read_regions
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


MHC = (6, 25_000_000, 34_000_000)


@pytest.mark.parametrize(
    "text",
    [
        "chr6:25,000,000\u201434,000,000",
        "6:25000000 \u2013 34000000",
        "6:25000000:34000000",
        "chr6_25000000_34000000",
        "6:25000000 to 34000000",
        "chr6:25000000-chr6:34000000",
        "6:25000000..34000000",
        "6:2.5e+07-3.4e+07",
        "6:25-34Mb",
        "MHC (chr6:25000 kb - 34 Mb).",
        "['6:25000000-34000000']",
        "chr6 25000000-34000000",
        "chr6 25 Mb - 34 Mb",
        "6 24999999 3.4e+07 r1",
        "6 24999999 34000000 1",
        '"1" 6 24999999 34000000',
        "1,6,24999999,34000000",
        "1234 6 24999999 34000000 + GENE",
        '6,"24,999,999","34,000,000"',
        "6, 24999999, 34000000, the MHC",
        "6;24.999.999;34.000.000",
        "6\t24 999 999\t34 000 000",
        "6 24999999\t34000000",
        "chr6\t24999999\t34000000\tchr2:100-200\t1",
        "Table 2. The regions of 2019\nchr start end\n6 2.5e+07 3.4e+07",
        "chr start end\n1 6 2.5e+07 3.4e+07",
        "Chr,Start (Mb),End (Mb)\n6,25,34.0",
        "GenomicLocus uniqID rsID chr pos start end\n1 6:30000000:A:G rs1 6 30000000 25000000 34000000",
        "SNP CHR BP Region\nrs1 6 30000000 6:25000000-34000000",
        "CHR SNP BP P N POS KB\n6 rs1 30000000 1e-9 9 chr6:25000000..34000000 9000",
        "6.0 24999999.0 34000000.0",
        "SNP,CHR,START,END,95% CI,chr:pos\nrs1,6,25000000,34000000,1-2,6:5[b37]\nTotal,6,25000000,34000000,,",
        "SNP chr:pos Region\nrs1 6:30000000 6:25000000-34000000",
        "CHR POS END\n6 25000000 34000000",
        "CHR POS\n6 25000000-34000000",
    ],
)
def test_a_region_is_read_whole(text):
    assert [entry[1:] for entry in listed(text)[0]] == [MHC]


@pytest.mark.parametrize(
    ("text", "span"),
    [
        ("chr6:500 kb - 1.5 Mb", (500_000, 1_500_000)),
        ("6:25.5Mb", (25_500_000, 25_500_000)),
        ("6:1-20000000000", (1, 2**32 - 1)),
        ("6:1000-2e6", (1000, 2_000_000)),
        ("chr1,500\nchr1,500", (500, 500)),
        ("1-500-A-G", (500, 500)),
        ("chr1_500_A_G_b38", (500, 500)),
    ],
)
def test_each_form_of_position(text, span):
    assert [entry[2:] for entry in listed(text)[0]] == [span]


@pytest.mark.parametrize(
    "line",
    [
        "6:1000-2000.5",
        "6:25000000 34000000",
        "6:25000000 through 34000000",
        "6:25 000 000-34 000 000",
        "6:25000000-",
        "6:25000000-7:34000000",
        "6:34000000-25000000",
        "6:25000000-34000000, 8000000-12000000",
        "6 25000000",
        "6 25.5 33.5",
        "6 2.50E+07 3.40E+07",
        "6 2.50001e+07 34000000",
        "chr6 25000000 chr6 34000000",
        "rs1 +/- 500 kb",
        "rs1-rs2",
        "6 rs1 25000000 34000000",
        "25000000",
    ],
)
@pytest.mark.parametrize("number", [1, 2])
def test_a_line_that_is_not_wholly_understood_is_refused(line, number):
    lines = ["8 8000000 12000000"]
    lines.insert(number - 1, line)
    with pytest.raises(DataError, match=f"line {number}"):
        listed("\n".join(lines))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 6 25000000\n2 8 8000000\n", "a row's or a chromosome"),
        ("CHR START END\n6 100 200\n6 100 NA\n", "line 3"),
        ("CHR START END\n6 300 200\n", "before the start"),
        ("SNP CHR START END\nrs1 NA 100 2000\n", "no chromosome"),
        ("CHR START FINISH\n6 100 200\n", "no end"),
        ("Region\n6:100-200\n6:100/200\n", "line 3"),
    ],
)
def test_columns_that_could_be_misread_are_refused(text, cause):
    with pytest.raises(DataError, match=cause):
        listed(text)


@pytest.mark.parametrize("text", ["mhc", "chr6:25-34Mb", "6:25_000_000-34,000,000", "6:2.5e+07\u20143.4e+07"])
def test_a_region_on_the_command_line_has_the_same_grammar(text):
    found = read_regions(text, Findings())
    assert (found.chrom[0], found.first[0], found.last[0]) == MHC


@pytest.mark.parametrize(
    ("build", "aldh2", "outside"), [("GRCh37", 112_241_766, 109_700_000), ("GRCh38", 111_803_962, 109_300_000)]
)
def test_aldh2_is_in_long_range_ld_on_each_build(build, aldh2, outside):
    assert [long_ld_regions(build).hold_site(12, pos) for pos in (aldh2, outside)] == [True, False]
