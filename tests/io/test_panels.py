import shutil
from pathlib import Path

import numpy as np
import pysam
import pytest

from gwas_adapt import DataError
from gwas_adapt.findings import Findings
from gwas_adapt.io.panels.panel import Panel
from tests.helpers import codes, read, run, save, table, text_table, tool, write

AWKWARD_VCF = """##fileformat=VCFv4.2
##contig=<ID=chr1>
##contig=<ID=chrX>
##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">
##FORMAT=<ID=DP,Number=1,Type=Integer,Description="Depth">
#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT s1 s2 s3 s4
chr1 95 . AAAAAAAAAA A . . . GT 0/1 0/0 0/0 0/0
chr1 100 . A G . . . GT 0/0 0/1 1|1 ./.
chr1 200 dup C T,G . . . GT:DP 0/1:5 1/2:30 2/2:1 0/0:2
chr1 300 dup A C . . . GT 0/0 0/0 0/0 0/0
chr1 300 . A AT . . . GT 1/1 0/1 0/0 0/1
chr1 400 moved G A . . . GT 1/1 1/1 0/1 0/0
chrX 500 . T C . . . GT 1 0 0/1 1/1
"""
AWKWARD_ROWS = """SNP CHR BP A1 A2 P
swapped 1 100 A G 0.1
second_alt 1 200 G C 0.1
other_strand 1 200 A G 0.1
monomorphic 1 300 C A 0.1
insertion 1 300 AT A 0.1
moved 1 999 A G 0.1
on_x 23 500 c t 0.1
wrong_alleles 1 100 A C 0.1
"""


def awkward_panel(kind):
    header, body = AWKWARD_VCF.split("#CHROM")
    path = pysam.tabix_index(write(header + "#CHROM" + body.replace(" ", "\t"), "panel.vcf"), preset="vcf")
    if kind == "pgen":
        tool("plink2", "--vcf", path, "--make-pgen", "vzs", "--out", "other", "--memory", 1000)
        return "other"
    return path


@pytest.mark.parametrize("kind", ["vcf", "pgen"])
def test_awkward_sites_are_matched_and_read(kind):
    match, _ = Panel(awkward_panel(kind), Findings()).match(read(write(AWKWARD_ROWS)).variants, "")
    assert match.alignment.found.tolist() == [True] * 7 + [False]
    assert match.alignment.as_written.tolist() == [-1, 1, 1, 1, 1, 1, 1, 0]
    assert np.maximum(match.read(np.arange(8)), -1).tolist() == [
        [0, 1, 2, -1],
        [0, 1, 2, 0],
        [1, 1, 0, 0],
        [0, 0, 0, 0],
        [2, 1, 0, 1],
        [2, 2, 1, 0],
        [2, 0, 1, 2],
        [-1, -1, -1, -1],
    ]
    assert match.read(np.array([1]))[0].tolist() == [0, 1, 2, 0]
    assert match.alignment.record["coverage"] == {
        "1": {"variants": 7, "matched": 6},
        "X": {"variants": 1, "matched": 1},
    }


def test_a_bed_file_is_read_as_it_was_written(study, simulated):
    match, _ = Panel(str(study / "panel.bim"), Findings()).match(read(study / "sumstats.tsv.gz").variants, "")
    rows = np.random.default_rng(0).permutation(len(simulated.z))[:500]
    np.testing.assert_array_equal(match.read(rows), simulated.panel[rows])


def test_every_format_gives_the_same_results(study):
    convert = ["plink2", "--bfile", study / "panel", "--memory", 1000]
    tool(*convert, "--make-pgen", "--out", "two")
    tool(*convert, "--export", "vcf", "bgz", "--output-chr", "chrM", "--out", "calls")
    tool("bcftools", "index", "-t", "calls.vcf.gz")
    for chrom in range(1, 7):
        tool("bcftools", "view", "-r", f"chr{chrom}", "-Ob", "-o", f"part.chr{chrom}.bcf", "calls.vcf.gz")
        tool("bcftools", "index", f"part.chr{chrom}.bcf")
        tool(*convert, "--chr", chrom, "--make-bed", "--out", f"one.{chrom}")
    results = []
    for panel in (study / "panel", "two", "calls.vcf.gz", "part.chr{chr}.bcf", "one.{chr}"):
        run("clump-summary", study / "sumstats.tsv.gz", "--ld-ref", panel, "--loci", "loci.tsv")
        run("locfdr-n", study / "sumstats.tsv.gz", "--ld-ref", panel, "-N", 1)
        results.append((text_table("loci.tsv"), text_table()))
    assert len(results[0][0]) > 10
    assert all(ours.equals(first) for result in results for ours, first in zip(result, results[0], strict=True))


def test_a_panel_that_matches_nothing_names_the_cause(study):
    rows = table(study / "sumstats.tsv.gz")
    other_build = rows.assign(BP=rows["BP"] + 7)
    assert "other-build" in codes(run("boost", save(other_build), "--ld-ref", study / "panel"))
    for changed, cause in (
        (other_build.assign(SNP="."), "genome build"),
        (rows.assign(A1="AA", A2="CC"), "alleles do not"),
    ):
        with pytest.raises(DataError, match=cause):
            run("boost", save(changed), "--ld-ref", study / "panel")


def test_broken_panels_are_refused(study):
    for extension in ("bed", "bim", "fam"):
        shutil.copy(study / f"panel.{extension}", f"cut.{extension}")
    write(Path("cut.bed").read_bytes()[:-125], "cut.bed")
    Path(awkward_panel("vcf") + ".tbi").unlink()
    for panel, message in (("cut", "cut off"), ("panel.vcf.gz", "no index"), ("absent.{chr}", "no such file")):
        with pytest.raises(DataError, match=message):
            run("boost", study / "sumstats.tsv.gz", "--ld-ref", panel)


def indel_panel(*alleles):
    header, body = AWKWARD_VCF.split("chr1 95")[0].split("#CHROM")
    body += "".join(f"chr1 100 . {pair} . . . GT 0/0 0/1 1/1 0/0\n" for pair in alleles)
    path = write(header + "#CHROM" + body.replace(" ", "\t"), "panel.vcf")
    return Panel(pysam.tabix_index(path, preset="vcf", force=True), Findings())


def test_an_indel_matches_only_the_same_event():
    def matched(panel, header, *rows):
        text = f"CHR BP {header} P\n" + "".join(f"1 100 {row} 0.5\n" for row in rows)
        match, _ = panel.match(read(write(text)).variants, "")
        return [
            (int(r), int(s)) if found else None
            for found, r, s in zip(match.alignment.found, match.alignment.row, match.alignment.as_written, strict=True)
        ]

    assert matched(indel_panel("A AT", "AT A"), "REF ALT", "AT A", "A AT") == [(1, 1), (0, 1)]
    assert matched(indel_panel("A AT"), "REF ALT", "AT A", "A AT") == [None, (0, 1)]
    assert matched(indel_panel("A AA"), "A1 A2", "A -", "- A", "I D", "T AA", "A AA") == [
        (0, 1),
        (0, -1),
        (0, 0),
        None,
        (0, -1),
    ]
    assert matched(indel_panel("A G"), "A1 A2", "I D", "G A") == [None, (0, 1)]


@pytest.mark.parametrize(
    ("sites", "samples"),
    [
        ("PAR1 a 0 5 G A\nX b 0 9 G A\n", "".join(f"f s{i} 0 0 1 -9 A A\n" for i in range(4))),
        ("X\ta\t5\tG\tA\nX\tb\t9\tG\tA\n", "#IID SEX case start_age x\n" + "s 1 2 3 4\n" * 4),
        ("##x=y\n#CHROM  POS ID REF ALT\n23 5 a A G\n23\t9 b A G\n", "#note\n#FID\tIID\n" + "f s\n" * 4),
    ],
)
def test_plinks_lists_are_read_by_their_specification(sites, samples):
    write(b"\x6c\x1b\x01\x0b\xff", "p.bed"), write(sites, "p.bim"), write(samples, "p.fam")
    match, _ = Panel("p", Findings()).match(read(write("CHR BP A1 A2 P\nX 9 A G 0.1\nX 5 G A 0.1\n")).variants, "")
    assert (match.alignment.as_written.tolist(), match.read(np.arange(2)).tolist()) == (
        [-1, 1],
        [[0, 0, 0, 0], [0, 1, 2, 2]],
    )
