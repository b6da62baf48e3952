"""Gene files, sets and containers as people have them, and what we hand on."""

import os
import shutil
import signal
import struct
import threading
import time
import zlib
from pathlib import Path

import inflate64
import numpy as np
import pytest
from scipy import stats

import gwas_adapt
from gwas_adapt import DataError
from gwas_adapt.findings import Findings
from gwas_adapt.io.annotations.genes import read_genes
from gwas_adapt.io.lists.read import read_list
from gwas_adapt.io.lists.regions import read_regions
from gwas_adapt.io.panels.plink_text import open_sites
from gwas_adapt.run import memory
from gwas_adapt.run.outputs import Outputs
from tests.helpers import annot_of, codes, read, run, save, table, text_table, tool, write

GENE_FILES = {
    "R's csv": '"","symbol","chr","start","end"\n"1","AB1","2",1001,2000\n',
    "BioMart": (
        "Gene stable ID\tGene start (bp)\tGene end (bp)\tChromosome/scaffold name\tGene "
        "name\nENSG1\t1001\t2000\t2\tAB1\n"
    ),
    "type before name": "chrom start end gene_type gene_name\n2 1001 2000 protein_coding AB1\n",
    "Table Browser": "#bin\tname\tchrom\tstrand\ttxStart\ttxEnd\tcdsStart\tcdsEnd\tname2\n592\tNM_1\tchr2\t-\t1000\t2000\t1100\t1900\tAB1\n",
    "refGene.txt": "592\tNM_1\tchr2\t-\t1000\t2000\t1100\t1900\t2\t1000,1500,\t1200,2000,\t0\tAB1\tcmpl\tcmpl\n",
    "MAGMA": "79501\t2\t1001\t2000\t+\tAB1\n",
    "PLINK": "2 1001 2000 AB1\n",
    "BED6": "track name=x\nchr2\t1000\t2000\tAB1\t0\t+\n",
    "name first": "AB1\tchr2\t1001\t2000\n",
    "GTF under a track line": 'track name=x\nchr2\te\tgene\t1001\t2000\t.\t-\t.\tgene_id "E1"; gene_name "AB1";\n',
    "GTF through pandas": 'chr2\te\tgene\t1001.0\t2000.0\t.\t-\t.\t"gene_id ""E1""; gene_name ""AB1"";"\n',
    "GTF through R": '"chr2"\t"e"\t"gene"\t1001\t2e+03\t"."\t"-"\t"."\t"gene_id \\"E1\\"; gene_name \\"AB1\\""\n',
    "GTF under a title": 'My genes\nchr2\te\tgene\t1001\t2000\t.\t-\t.\tgene_id "E1"; gene_name "AB1";\n',
    "NumPy's savetxt": "2.000000e+00 1.001000e+03 2.000000e+03 AB1\n",
    "exons alone": "".join(
        f'2\tlincRNA\texon\t{s}\t{s + 99}\t.\t-\t.\t gene_id "E1"; gene_name "AB1";\n' for s in (1001, 1901)
    ),
    "RefSeq": "##gff-version 3\nNC_000002.11\tBestRefSeq\tgene\t1001\t2000\t.\t-\t.\tID=gene-AB1;Name=AB1;gene=AB1\n",
    "RefSeq, cattle": "NC_037329.1\tRefSeq\tregion\t1\t9000\t.\t+\t.\tID=x;chromosome=2\nNC_037329.1\tG\tgene\t1001\t2000\t.\t-\t.\tName=AB1\n",
    "Ensembl GFF3": "2\te\tprocessed_transcript\t1001\t2000\t.\t-\t.\tID=gene:E1;Name=AB1\n2\te\tpseudogene\t1001\t1500\t.\t-\t.\tID=transcript:T1;Parent=gene:E1;Name=AB1-201\n",
}


@pytest.mark.parametrize("layout", GENE_FILES)
def test_gene_files(layout):
    genes = read_genes(write(GENE_FILES[layout], "genes"), Findings())
    assert [values.tolist() for values in (genes.chrom, genes.start, genes.end, genes.names)] == [
        [2],
        [1001],
        [2000],
        ["AB1"],
    ]


def test_a_gene_file_that_is_cut_off():
    line = GENE_FILES["GTF under a track line"].splitlines()[1]
    with pytest.raises(DataError, match="cut off"):
        read_genes(write(f"{line}\n{line[:-4]}", "genes.gtf"), Findings())
    hits = save({"CHR": [2, 3], "BP": 5, "P": 1e-9})
    assert "missing-chromosome" in codes(
        run("clump-summary", hits, "--genes", write(line, "genes.gtf"), "--loci", "loci.tsv")
    )


def test_a_gtf_line_with_no_position_is_not_skipped():
    line = GENE_FILES["GTF under a track line"].splitlines()[1]
    with pytest.raises(DataError, match="AB1 has 'NA'"):
        read_genes(write(f"{line}\n{line.replace('1001', 'NA')}\n", "genes.gtf"), Findings())


@pytest.mark.parametrize(
    "text", ['"rs1"\n"rs2"\n', "rs1;BMI\nrs2;BMI\n", "BMI\trs1\nBMI\trs2\n", "# ours\nrs1\tBMI\nrs2\tBMI\n"]
)
def test_a_list_of_known_variants_keeps_its_first(text):
    assert read_list(write(text, "known.txt"), Findings()).labels.tolist() == ["rs1", "rs2"]


@pytest.mark.parametrize(
    "text",
    [
        'STUDY\tCHR_ID\tCHR_POS\tSNPS\n"A\t2.0\t100000.0\trs1\n',
        'STUDY,CHR_ID,CHR_POS,SNPS\n"A, B",2,1e+05,rs1\n',
        "A title\nSTUDY;CHR_ID;CHR_POS;SNPS\nA;2;100,000;rs1\n",
    ],
)
def test_the_catalog_after_it_was_cut_to_a_trait(text):
    known = read_list(write(text, "known.txt"), Findings())
    assert (known.build, known.chrom.tolist(), known.first.tolist()) == ("GRCh38", [2], [100_000])


@pytest.mark.parametrize("start", ["NA", "", "-5"])
def test_an_interval_with_no_start_does_not_begin_at_zero(start):
    path = write(f"1\t10\t20\n1\t{start}\t9000\n", "regions.bed")
    for reader in (lambda: read_regions(path, Findings()), lambda: read_list(path, Findings())):
        with pytest.raises(DataError, match=r"line 2.*needs a position"):
            reader()


def test_a_bim_with_an_empty_cell_is_not_read_as_five_columns():
    with pytest.raises(DataError, match="line 1"):
        open_sites(write("1\t\t0.5\t100\tA\tG\n", "panel.bim"), Findings())


def test_a_chi_square_has_its_degrees_of_freedom():
    chisq, df = np.array([3.0, 40, 200, 3000]), np.array([1, 3, 2, 2])
    expected = [*stats.chi2.logsf(chisq[:3], df[:3]), -1500]
    np.testing.assert_allclose(read(save({"CHISQ": chisq, "DF": df})).log_p, expected, rtol=1e-9)
    mega = {"chisq_association": chisq, "ndf_association": df, "P-value_association": [np.exp(expected[0]), 0, 0, 0]}
    np.testing.assert_allclose(read(save(mega)).log_p, expected, rtol=1e-6)


def test_an_effect_allele_that_is_only_a_convention_is_said_to_be():
    rows = {"CHR": [1], "BP": 5, "BETA": 0.1, "P": 0.5}
    for alleles, is_guess in (({"A1": "A", "A2": "G"}, True), ({"effect_allele": "A", "other_allele": "G"}, False)):
        assert ("effect-allele-guessed" in codes(run("boost", save(rows | alleles), output="out.vcf"))) == is_guess


@pytest.mark.parametrize("name", ["ld/", "ld", "ld/base."])
def test_a_folder_or_ldscs_prefix_names_a_set(study, name):
    os.mkdir("ld")
    for chrom in range(1, 7):
        shutil.copy(str(annot_of(study)).replace("{chr}", str(chrom)), f"ld/base.{chrom}.l2.ldscore.gz")
        write("5\n", f"ld/base.{chrom}.l2.M_5_50")
    assert run("camt-fwer", study / "sumstats.tsv.gz", "--annot", name)["inputs"][1]["matched"] == 7200
    shutil.copy("ld/base.1.l2.ldscore.gz", "ld/weights.1.l2.ldscore.gz")
    with pytest.raises(DataError, match=r"base\.\{chr\}\.l2\.ldscore\.gz"):
        run("camt-fwer", study / "sumstats.tsv.gz", "--annot", "ld")


def test_a_parquet_data_set_with_its_partitions(study):
    rows = table(study / "sumstats.tsv.gz")
    rows.to_parquet("study.parquet", partition_cols=["CHR"])
    write("", "study.parquet/_SUCCESS")
    assert (
        run("camt-fdr", "study.parquet")["counts"]
        == run("camt-fdr", study / "sumstats.tsv.gz", output="whole.tsv")["counts"]
    )
    assert table()["CHR"].equals(rows["CHR"])


def test_a_pgen_with_a_bim(study):
    tool("plink2", "--bfile", study / "panel", "--make-bpgen", "--out", "panel")
    for panel, output in (("panel", "pgen.tsv"), (study / "panel", "bed.tsv")):
        run("boost", study / "sumstats.tsv.gz", "--ld-ref", panel, output=output)
    assert Path("pgen.tsv").read_text() == Path("bed.tsv").read_text()


def test_a_zip_archive_in_deflate64():
    data = b"P\n" + b"0.25\n" * 50_000
    deflater = inflate64.Deflater()
    packed = deflater.deflate(data) + deflater.flush()

    def archive(checksum):
        fields = struct.pack("<HHHHHIIIHH", 21, 0, 9, 0, 33, checksum, len(packed), len(data), 1, 0)
        member, entry = b"PK\3\4" + fields + b"s" + packed, b"PK\1\2\25\0" + fields + bytes(14) + b"s"
        return write(member + entry + struct.pack("<4s4xHHII2x", b"PK\5\6", 1, 1, len(entry), len(member)), "s.zip")

    assert np.exp(read(archive(zlib.crc32(data))).log_p).tolist() == [0.25] * 50_000
    with pytest.raises(DataError, match="damaged"):
        read(archive(0))


@pytest.mark.parametrize(
    ("cells", "terms"),
    [
        (lambda i: ["Quies", "Enh", "Quies", "TssA"][i % 4], ["marks=Enh", "marks=TssA"]),
        (lambda i: f"{[9, 2, 9, 5][i % 4]}\t0\t.\t0\t0\t0,0,0", ["marks=2", "marks=5"]),
        (lambda i: f"{i}\t0\t+", []),
        (lambda i: f"{i % 5 / 4}", ["marks"]),
    ],
    ids=["states", "numbered states", "numbered names", "values"],
)
def test_a_beds_fourth_column(study, cells, terms):
    lines = [f"chr{c}\t{i * 10**5}\t{(i + 1) * 10**5}\t{cells(i)}\n" for c in range(1, 7) for i in range(200)]
    log = run("camt-fwer", study / "sumstats.tsv.gz", "--annot", write("".join(lines), "marks.bed"))
    assert list(log["fit"]["coefficients"]["pi0"])[1:] == terms


def test_ld_scores_for_ldsc_come_with_their_sums(study, simulated):
    run("ld-score", "--ld-ref", study / "panel", "--annot", study / "classes", output="x.l2.ldscore.gz")
    columns = np.array([np.ones(7200), *simulated.classes.values()])
    common = np.abs(simulated.panel.mean(axis=1) / 2 - 0.5) < 0.45
    assert np.loadtxt("x.l2.M").tolist() == columns.sum(axis=1).tolist()
    assert np.loadtxt("x.l2.M_5_50").tolist() == columns[:, common].sum(axis=1).tolist()
    wide = save({"SNP": ["sim1"]} | {f"x{index}": [1] for index in range(1001)})
    with pytest.raises(DataError, match="limit is 1,000"):
        run("ld-score", "--ld-ref", study / "panel", "--annot", wide)


def test_to_frame_keeps_the_index(study):
    rows = table(study / "sumstats.tsv.gz").sample(frac=0.5, random_state=0)
    places = {"chrom": rows["CHR"], "pos": rows["BP"]}
    results = [
        gwas_adapt.camt_fwer(rows["P"], **places),
        gwas_adapt.camt_fdr(rows["P"], **places),
        gwas_adapt.clump(rows["P"], **places),
    ]
    results += [
        gwas_adapt.boost(rows["P"], **places, k=9),
        gwas_adapt.locfdr_n(rows["BETA"][:50], np.eye(50), params=(0.1, 0, 4)),
    ]
    assert [result.to_frame().index.tolist() for result in results] == [
        *[rows.index.tolist()] * 4,
        rows.index[:50].tolist(),
    ]


def test_a_formula_stays_text_in_the_tables_for_spreadsheets():
    ids = ["=1+1", "@x", "-x", "+x"]
    run("camt-fwer", save({"SNP": ids, "CHR": [1, 2, 3, 4], "BP": 5, "P": 1e-9}), output="=out.tsv")
    run("clump-summary", "=out.tsv", "--p-threshold", 5e-8, "--loci", "loci.tsv")
    assert text_table("=out.tsv")["SNP"].tolist() == ids
    assert text_table("loci.tsv")["lead_id"].tolist() == [f"'{cell}" for cell in ids]
    assert text_table()["trait"].tolist() == ["'=out"]


def test_a_signal_to_another_thread_waits_for_the_last_rename(monkeypatch):
    finished = threading.Event()
    other = threading.Thread(target=finished.wait)
    other.start()
    replace = os.replace

    def interrupted(*paths):
        replace(*paths)
        signal.pthread_kill(other.ident, signal.SIGUSR1)
        time.sleep(0.05)

    monkeypatch.setattr(os, "replace", interrupted)
    before = signal.signal(signal.SIGUSR1, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt), Outputs() as outputs:
            for name in ("table", "log"):
                write("new", outputs.stage(name))
    finally:
        signal.signal(signal.SIGUSR1, before)
        finished.set()
    assert sorted(os.listdir()) == ["log", "table"]


def test_what_a_killed_run_left_is_removed_once_it_is_old():
    old, recent, others = (
        write("x", name) for name in (".out.tsv.0123abcd.tmp", ".out.tsv.4567abcd.tmp", ".mine.0123abcd.tmp")
    )
    for name in (old, others):
        os.utime(name, (0, 0))
    run("camt-fwer", save({"P": [0.5]}))
    assert [Path(name).exists() for name in (old, recent, others)] == [False, True, True]


def test_a_tiny_job_is_not_warned(monkeypatch):
    monkeypatch.setattr(memory, "limit", lambda: (2.5e8, 0.0))
    assert [memory.shortfall(size) is None for size in (1e6, 1e9)] == [True, False]


def test_titles_above_a_table_of_genes_are_passed_over():
    rows = "".join(f"G{number},2,{number}001,{number}900\n" for number in range(1, 6))
    genes = read_genes(write(f"Table S1\nGenes, as of 2020\nsymbol,chr,start,end\n{rows}", "genes.csv"), Findings())
    assert (genes.names.tolist(), genes.start[0]) == (["G1", "G2", "G3", "G4", "G5"], 1001)
