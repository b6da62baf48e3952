import numpy as np
import pytest

from gwas_adapt import DataError
from gwas_adapt.io.sumstats.signed import require_z
from tests.helpers import ROOT, read, run, table, write

EXAMPLES = [block.split("\n", 1) for block in (ROOT / "testdata" / "dialects.txt").read_text().split("\n\n")[1:]]


@pytest.mark.parametrize(("dialect", "text"), EXAMPLES, ids=[name for name, _ in EXAMPLES])
def test_each_layout_is_read_without_options(dialect, text):
    expected = read(write("CHR BP effect_allele other_allele P\n2 500 G A 0.0455\n")).variants
    sumstats = read(write(text.replace(" ", "\t")))
    assert sumstats.file.roles.dialect.name == dialect
    assert sumstats.tested_rows().tolist() == [0]
    assert np.exp(sumstats.log_p[0]) == pytest.approx(0.0455, rel=1e-3)
    assert require_z(sumstats)[0] == pytest.approx(2, rel=1e-3)
    for key in ("chrom", "pos", "effect", "other"):
        assert getattr(sumstats.variants, key)[0] == getattr(expected, key)[0]


def test_choosing_a_p_column_brings_its_own_effect():
    path = write(dict(EXAMPLES)["Pan-UKB"])
    assert require_z(read(path, columns={"p": "neglog10_pval_EUR"}))[0] == pytest.approx(3)


def test_a_result_is_read_as_its_own_run_read_it():
    run("camt-fwer", write(dict(EXAMPLES)["BOLT-LMM"]), "--p-col", "P_LINREG", output="first.tsv")
    assert run("camt-fdr", "first.tsv")["inputs"][0]["columns"]["p"] == "P_LINREG"
    assert np.exp(read("out.tsv").log_p) == pytest.approx([0.5])
    assert np.exp(read("out.tsv", columns={"p": "P_BOLT_LMM"}).log_p) == pytest.approx([0.0455])


def test_naming_the_other_allele_as_the_effect_allele_swaps_them():
    roles = read(write("A1 A2 Z\nA G 1\n"), columns={"effect_allele": "A2"}).file.roles.index
    assert (roles["effect_allele"], roles["other_allele"]) == (1, 0)


def test_an_unknown_set_of_tests_needs_a_choice():
    path = write("CHR SNP BP A1 TEST NMISS P\n1 a 1 A GENO_2DF 9 0.1\n1 a 1 A SEX 9 0.2\n")
    with pytest.raises(DataError, match="--test"):
        read(path)
    assert read(path, test="geno_2df").tested_rows().tolist() == [0]


def test_real_files_give_the_expected_answers(real):
    expected = table(real / "dialects" / "EXPECTED.tsv").dropna(subset="tested").fillna({"options": ""})
    assert len(expected) > 25
    for row in expected.itertuples():
        path = real / "dialects" / row.file
        if row.options:
            with pytest.raises(DataError, match=row.options.split()[0]):
                run("camt-fwer", path)
        counts = run("camt-fwer", path, *row.options.split())["counts"]
        assert (counts["rows"], counts["tested"]) == (row.rows, row.tested), row.file
        if not np.isnan(row.max_neglog10_p):  # read from the output, which must be a valid input too
            chosen = {"p": row.options.split()[1]} if "--p-col" in row.options else {}
            strongest = -np.nanmin(read("out.tsv", columns=chosen).log_p) / np.log(10)
            assert strongest == pytest.approx(row.max_neglog10_p, abs=1e-3), row.file
    with pytest.raises(DataError, match=r"line 57: column 'P' has '1\.10E"):
        run("camt-fwer", real / "dialects" / "gwaslab_dirty.tsv")
