import bz2
import gzip
import io
import lzma
import os
import shutil
import subprocess
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gwas_adapt import DataError, camt_fdr
from gwas_adapt.findings import Findings
from gwas_adapt.io.chromosomes import chromosome_name
from gwas_adapt.io.reference.unpack import unpacked_annotations
from gwas_adapt.io.sumstats.places import declared_build
from gwas_adapt.io.sumstats.sumstats import count_untested
from gwas_adapt.io.tables import bgzf, source
from gwas_adapt.io.tables.numbers import parse_numbers
from gwas_adapt.limits import MAX_LINE_BYTES, MAX_TABLE_COLUMNS
from tests.helpers import COMMAND, read, run, save, table, text_table, two_groups, write

COMPRESSORS = {
    "plain": bytes,
    "gzip": gzip.compress,
    "bgzip": lambda data: bgzf.compress(data) + bgzf.END_OF_FILE,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zstd": lambda data: pa.compress(data, "zstd", asbytes=True),
}
P, X, CHROM = two_groups(0, size=240, shift=4)
P, X = np.array([float(f"{p:.5e}") for p in P]), X.round(3)
CLEAN = camt_fdr(P, X, fit="in-sample")
SPELLINGS = ["{:.5e}", "{:.5E}", "{:.30f}", "+{:.6g}", "{!r}"]


@st.composite
def saved_tables(draw):
    """The same table, as one of the many things that programs and people make of it."""
    separator = draw(st.sampled_from(["\t", " ", ",", ";", "   ", " \t"]))
    quote = draw(st.sampled_from(["{}", '"{}"']))
    point = "," if separator == ";" and draw(st.booleans()) else "."
    spelling, case = draw(st.sampled_from(SPELLINGS)), draw(st.sampled_from([str, str.lower, str.upper]))
    header = separator.join(quote.format(case(name)) for name in ("SNP", "Chr", "BP", "Score", "P"))
    row_names, rows = draw(st.booleans()), []
    for i in draw(st.sampled_from([range(len(P)), np.random.default_rng(0).permutation(len(P))])):
        numbers = [f"{CHROM[i]}", f"{1000 * (i + 1)}", f"{X[i]}", spelling.format(float(P[i]))]
        cells = [quote.format(i + 1)] * row_names + [quote.format(f"rs\u00e9{i}")]
        rows.append(separator.join(cells + [number.replace(".", point) for number in numbers]))
    for extra in draw(st.lists(st.sampled_from([header, "", "# a note"]), max_size=3)):
        rows.insert(draw(st.integers(0, len(rows))), extra)
    above = draw(st.sampled_from([[], [""], ["Height, p values of 2024"], ["# made by a tool", "## with, options"]]))
    newline = draw(st.sampled_from(["\n", "\r\n", "\r"]))
    text = newline.join([*above, header, *rows]) + draw(st.sampled_from(["", newline, newline * 2]))
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]))
    return COMPRESSORS[draw(st.sampled_from(sorted(COMPRESSORS)))](text.encode(encoding))


@settings(max_examples=150)
@given(saved_tables())
def test_a_table_saved_in_any_form_gives_the_same_decisions(content):
    run("camt-fdr", write(content), "--covariate", "score", "--fit", "in-sample", "--threads", 1)
    result = table().rename(columns=str.lower)
    result = result.set_index(result["snp"].str.strip()).loc[[f"rs\u00e9{i}" for i in range(len(P))]]
    assert CLEAN.reject.any()
    np.testing.assert_array_equal(result["camt_fdr_reject"], CLEAN.reject)
    np.testing.assert_allclose(result["camt_fdr_q"], CLEAN.q, rtol=1e-4)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *((text, 0.05) for text in ["0.05", ".05", "5E-02", "+5e-2", " 0.05 ", "0,05", "5%", "5.0D-02", "<0.05"]),
        *((text, 0.05) for text in ["5e\u221202", "5 x 10^-2", "5\u00d710-2", '"0.05"']),
        *((text, np.nan) for text in ["NA", "#NA", "#N/A", "nan", "-nan", ".", "", "NULL", "n/a"]),
    ],
)
def test_spellings_of_a_p_value(text, value):
    sumstats = read(write(f"P\tSNP\n0.5\ta\n{text}\tb\n"))
    np.testing.assert_allclose(np.exp(sumstats.log_p), [0.5, value])


@pytest.mark.parametrize("text", ["1200000", "1.2e+06", "1,200,000", "1.200.000", "1 200 000", "1200000.0"])
def test_spellings_of_a_position(text):
    assert read(write(f"CHR\tBP\tP\nchr1\t{text}\t0.5\n")).variants.pos.tolist() == [1_200_000]


def test_a_space_in_a_name_does_not_make_up_for_an_unnamed_column():
    sumstats = read(write("\tSNP\tBETA\tmy p\n0\ta\t0.1\t0.5\n1\tb\t0.2\t0.25\n"))
    assert sumstats.file.header.names == ["", "SNP", "BETA", "my p"]


def test_points_beside_decimal_commas_group_thousands():
    batch = read(write("P;x\n0,5;2,25\n0,5;1.000\n")).batches[0]
    assert parse_numbers(batch, 1).tolist() == [2.25, 1000]


def test_tiny_and_zero_p_values():
    sumstats = read(write("P\tZ\n8.7e-487\t47\n0\t50\n0\tNA\nNA\t3\n"))
    log10 = sumstats.log_p / np.log(10)
    np.testing.assert_allclose(log10, [np.log10(8.7) - 487, -544.665, -544.665, np.nan], atol=1e-3)
    assert sumstats.zero_p == {"from_statistic": 1, "floored": 1}
    run("camt-fwer", "in.tsv")
    assert text_table()["camt_fwer_p"][[0, 3]].tolist() == ["8.7e-487", "NA"]


def test_a_zero_from_rounding_is_not_taken_for_an_underflow():
    p = np.append(np.random.default_rng(0).uniform(0.001, 1, 500), 0)
    assert np.exp(read(save({"P": [f"{value:.4f}" for value in p]})).log_p[-1]) == pytest.approx(5e-5)
    assert read(save({"P": [f"{value:.4g}" for value in p]})).log_p[-1] < -700


def test_line_numbers_and_rows_survive_block_boundaries(monkeypatch):
    monkeypatch.setattr(source, "BLOCK_BYTES", 500)
    lines = ["SNP\tP", *(f"rs{i}\t0.5" for i in range(400))]
    lines[200:200] = ["", "SNP\tP"]
    assert len(read(write("\n".join(lines)))) == 400
    lines[350] = "bad\t7"
    with pytest.raises(DataError, match="line 351: column 'P' has '7'"):
        read(write("\n".join(lines)))


BIG = ("SNP\tP\n" + "".join(f"rs{i}\t{(i + 0.5) / 40_000}\n" for i in range(40_000))).encode()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"SNP\tP\n", "no rows"),
        (b"SNP\tCHR\na\t1\n", "no p-value.*--p-col"),
        (b"SNP\tP\na\t0.5\nb\t1.1\n", "line 3.*between 0 and 1"),
        (b"SNP\tP\na\t0.5\nb\t-0.01\n", "line 3.*between 0 and 1"),
        (b"SNP\tP\na\t0.5\nb\tsmall\n", "line 3.*not a number"),
        (b"SNP\tP\na\t7.3\nb\t2.5\nc\t0.2\n", "looks like -log10 p"),
        (b"SNP\tP\na\t-7.3\nb\t-0.2\n", "looks like log p"),
        (b"SNP\tLOG10P\na\t-7.3\n", "--p-scale"),
        (BIG.replace(b"\tP", b"\tLOG10P"), "looks like p itself"),
        (b"SNP\tCHR\tP\na\t1\t0.5\nb\t0.5\nc\t1\t0.5\n", "line 3: 2 cells where there are 3"),
        (b"SNP\tCHR\tP\na\t1\t0.5\t0.1\nb\t1\t0.5\t0.1\n", "line 2: 4 cells where there are 3"),
        (b"a\t1\t0.5\nSNP\tCHR\tP\nb\t1\t0.5\n", "line 1: this looks like data"),
        (b"SNP\tP\tP\na\t0.5\t0.1\n", "both called 'P'"),
        (b"SNP\tp_men\tp_women\na\t0.5\t0.1\n", "'p_men', 'p_women'.*--p-col"),
        (b"SNP\tZ\na\t1,234\n", "decimal comma or a thousands separator"),
        (b"CHR\tBP\tP\n1\t12.5\t0.5\n", "not a base-pair position"),
        (b"PK\x03\x04rest", "spreadsheet"),
        (b"PAR1 and no more", "cut off"),
        (b"SNP\tP\na\t0.5\n\0\0\0", "line 3: binary"),
        (b"SNP\tP\n" + b"a" * (MAX_LINE_BYTES + 1) + b"\t0.5\n", "line 2: longer than the limit"),
        (b"P" + b"\tx" * MAX_TABLE_COLUMNS + b"\n", "columns, and the limit"),
        (bgzf.compress(BIG), "cut off"),
        *((COMPRESSORS[name](BIG)[:-100], "cut off") for name in ("gzip", "bzip2", "xz", "zstd")),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_files_get_a_message_that_names_the_file(content, message):
    with pytest.raises(DataError, match=rf"^in\.tsv.*{message}"):
        read(write(content))


def test_a_guessed_p_column_must_agree_with_the_statistic():
    rng = np.random.default_rng(0)
    path = save({"Z": rng.standard_normal(200), "eqtl_pval": rng.random(200)})
    with pytest.raises(DataError, match="'eqtl_pval' do not follow"):
        read(path)
    assert "p" not in read(path, columns={"z": "Z"}).file.roles.index


def test_parquet_keeps_types_and_nulls():
    frame = pd.DataFrame({"SNP": pd.Categorical(["a", "b"]), "CHR": [1.0, 23.0], "BP": [5, 6], "P": [0.5, None]})
    frame.to_parquet("in.parquet")
    sumstats = read("in.parquet")
    assert (
        [*map(chromosome_name, sumstats.variants.chrom.tolist())],
        count_untested(sumstats.status)["missing_p"],
    ) == (
        ["1", "X"],
        1,
    )
    run("camt-fwer", "in.parquet")
    assert text_table().iloc[1].tolist() == ["b", "23", "6", *["NA"] * 5]


@pytest.mark.parametrize("kind", ["zip", "tar", "gztar"])
def test_an_archive_of_one_file_is_read(kind):
    Path("folder").mkdir()
    write(gzip.compress(BIG), "folder/table.gz"), write("junk", "folder/._table.gz")
    assert len(read(shutil.make_archive("one", kind, ".", "folder"))) == 40_000
    write(BIG, "folder/second")
    with pytest.raises(DataError, match="Unpack it"):
        read(shutil.make_archive("two", kind, ".", "folder"))


def test_a_gzip_member_may_follow_bgzip_ones():
    assert len(read(write(bgzf.compress(BIG) + gzip.compress(b"last\t0.5\n")))) == 40_001


def zipped(data):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("table", data)
    return content.getvalue()


def tarred(data, name="table", links=()):
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode="w") as archive:
        for link_name, target in links:
            link = tarfile.TarInfo(link_name)
            link.type, link.linkname = tarfile.SYMTYPE, target
            archive.addfile(link)
        member = tarfile.TarInfo(name)
        member.size = len(data)
        archive.addfile(member, io.BytesIO(data))
    return content.getvalue()


def text_and_warnings(content, name="in.tsv"):
    findings = Findings()
    blocks = source.Source(write(content, name), findings).text_blocks()
    return b"".join(block.data for block in blocks).decode(), len(findings.warnings)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("name", ["plain", "caf\u00e9", "Sj\u00f6gren\u2019s", "\u00df \u20ac"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_an_accent_may_first_come_in_a_late_block(monkeypatch, encoding, name, newline):
    monkeypatch.setattr(source, "BLOCK_BYTES", 200_000)
    text = f"{BIG.decode()}{name}\t0.5\n"
    is_legacy = encoding == "cp1252" and not name.isascii()
    assert text_and_warnings(text.replace("\n", newline).encode(encoding)) == (text, is_legacy)


@given(st.lists(st.sampled_from([b"\t", b"0.5", b"BMI", b"\x1b", b"\xc3", b"\xa9", b"\xe9", b"\x81", b"\xe2\x88\x92"])))
def test_no_guess_of_an_encoding_changes_ascii(pieces):
    content = b"".join(pieces) + b"\n"
    text, warnings = text_and_warnings(content)
    assert text.encode("ascii", "ignore").decode() == content.decode("ascii", "ignore")
    assert warnings or text.encode() == content


def test_metadata_is_decoded_as_a_table_is():
    assert declared_build(write("genome_assembly: GRCh38\r\n".encode("utf-16"), "meta.yaml")) == "GRCh38"


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("plain.gz", BIG),
        ("gzip.xz", gzip.compress(BIG)),
        ("twice.gz", gzip.compress(gzip.compress(BIG))),
        ("pzstd.zst", b"\x50\x2a\x4d\x18\4\0\0\0" + bytes(4) + COMPRESSORS["zstd"](BIG)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_compression_is_known_by_content(name, content):
    assert text_and_warnings(content, name) == (BIG.decode(), 0)


@pytest.mark.parametrize("pack", [COMPRESSORS["bgzip"], zipped, tarred])
def test_a_pipe_may_be_packed(pack):
    subprocess.run([COMMAND, "camt-fwer", "-", "-o", "out.tsv"], input=pack(b"P\n0.5\n0.25\n"), check=True)
    assert table()["P"].tolist() == [0.5, 0.25]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (tarred(BIG)[:100_000], "cut off"),
        (tarred(BIG).rstrip(b"\0") + bytes(-len(BIG) % 512), "cut off"),
        (tarred(BIG) * 2, "damaged"),
        (zipped(BIG)[:-30], "cut off"),
        (zipped(BIG).replace(b"rs777", b"rs778"), "damaged"),
        (zipped(tarred(BIG)).replace(b"rs777", b"rs778"), "damaged"),
        (gzip.compress(tarred(BIG), 0).replace(b"rs777", b"rs778"), "damaged"),
        (zipped(BIG).replace(b"PK\3\4\x14\0\0", b"PK\3\4\x14\0\1"), "not read.*encrypted"),
    ],
    ids=["cut tar", "tar without an end", "two tars", "cut zip", "zip", "tar in a zip", "tar in gzip", "password"],
)
def test_an_archive_that_cannot_be_trusted_is_refused(content, message):
    with pytest.raises(DataError, match=rf"^in\.tsv.*{message}"):
        read(write(content))


@pytest.mark.parametrize("name", ["../../peaks.bed", "{outside}/peaks.bed"])
def test_an_archive_is_unpacked_within_its_folder(name):
    os.makedirs("outside/scratch")
    archive = write(tarred(b"1\t5\t9\n", name.format(outside=os.path.abspath("outside"))), "peaks.tar")
    (peaks,) = unpacked_annotations(archive, "outside/scratch/folder")
    assert Path(peaks).read_text() == "1\t5\t9\n"
    assert (os.listdir("outside"), os.listdir("outside/scratch")) == (["scratch"], ["folder"])


def test_a_link_out_of_an_archive_is_refused():
    os.mkdir("outside")
    archive = write(tarred(b"1\t5\t9\n", "link/peaks.bed", [("link", os.path.abspath("outside"))]), "peaks.tar")
    with pytest.raises(DataError, match="link leads to no file"):
        unpacked_annotations(archive, "folder")
    assert os.listdir("outside") == []
