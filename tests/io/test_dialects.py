import numpy as np
import pytest

from gwas_adapt import DataError
from gwas_adapt.io.dialects import DIALECTS
from gwas_adapt.io.sumstats.signed import require_z
from tests.helpers import ROOT, read, run, save, table, write

_BLOCKS = [block.split("\n", 1) for block in (ROOT / "testdata" / "dialects.txt").read_text().split("\n\n")[1:]]
LAYOUTS = [(*title.split(":"), text) for title, text in _BLOCKS]
EXAMPLES = {name: text for name, _, text in LAYOUTS[::-1]}


@pytest.mark.parametrize(("dialect", "has", "text"), LAYOUTS, ids=[name for name, *_ in LAYOUTS])
def test_each_layout_is_read_without_options(dialect, has, text):
    expected = read(write("CHR BP effect_allele other_allele P\n2 500 G A 0.0455\n")).variants
    warnings = []
    sumstats = read(write(text.replace(" ", "\t")), warnings)
    assert (sumstats.file.roles.dialect.name, warnings) == (dialect, [])
    assert sumstats.tested_rows().tolist() == [0]
    assert np.exp(sumstats.log_p[0]) == pytest.approx(0.0455, rel=1e-3)
    assert require_z(sumstats)[0] == pytest.approx(2, rel=1e-3)
    for key in ("chrom", "pos", "effect", "other"):
        assert getattr(sumstats.variants, key)[0] == getattr(expected, key)[0]
    measures = sumstats.measures
    quality = measures.quality()
    found = {"freq": measures.freq, "n": measures.n, "info": measures.info}
    found["maf"] = measures.maf if measures.freq is None else None
    found["cases"] = quality.among_cases / (2 * 0.3) if quality.knows_cases else None
    values = {"freq": 0.3, "maf": 0.3, "n": 900, "cases": 400, "info": 0.9}
    seen = {role: own[0] for role, own in found.items() if own is not None and not np.isnan(own[0])}
    assert seen == pytest.approx({role: values[role] for role in has.split()}, rel=1e-5)


@pytest.mark.parametrize("text", [text for name, _, text in LAYOUTS if name in ("GENESIS", "LDAK") and " 0.1" in text])
def test_the_effect_and_its_error_are_not_the_scores(text):
    measures = read(write(text)).measures
    assert (measures.beta[0], measures.se[0]) == pytest.approx((0.2, 0.1))


@pytest.mark.parametrize(
    ("header", "cells", "expected"), [("Neff", 900, 900), ("Neff_half", 450, 900), ("N Neff", "950 900", 950)]
)
def test_an_effective_n_serves_where_there_is_no_other(header, cells, expected):
    assert read(write(f"SNP P {header}\nrs1 0.1 {cells}\n")).measures.sample_sizes.tolist() == [expected]


def test_more_cases_than_people_are_refused():
    with pytest.raises(DataError, match="--cases is 901"):
        run("camt-fwer", write("SNP N EAF P\nrs1 900 0.3 0.1\n"), "--cases", 901)


def test_every_layout_has_an_example_and_a_source():
    assert {dialect.name for dialect in DIALECTS if dialect.source} - EXAMPLES.keys() == {"GWAS-VCF"}


@pytest.mark.parametrize(
    ("name", "cells", "option"),
    [
        ("Freq.Allele1.HapMapCEU", [0.1, 0.2, 0.7], "--freq-col"),
        ("sample_size_total", [900, 800, 900], "--n-col"),
        ("n_affected", [400, 400, 300], "--cases-col"),
        ("imputation_quality", [0.9, 0.8, 1], "--info-col"),
        ("n_studies", [60, 70, 80], None),
        ("all_meta_N", [3, 4, 5], None),
        ("FreqSE", [0.1, 0.2, 0.3], None),
    ],
)
def test_a_column_that_looks_like_a_measure_names_its_option(name, cells, option):
    warnings, declined = [], []
    read(save({"SNP": ["a", "b", "c"], "P": [0.1, 0.2, 0.3], name: cells}), warnings)
    assert [option in warning for warning in warnings] == [True] * bool(option)
    read("in.tsv", declined, columns={option[2:-4]: "none"} if option else {})
    assert declined == []


def test_a_frequency_of_another_allele_is_not_the_effect_alleles():
    swapped = read(write("A1 A2 A1FREQ Z\nA G 0.7 1\n"), columns={"effect_allele": "A2"}).measures
    of_alt = read(write("REF ALT A1 ALT_AF Z\nA G A 0.7 1\n")).measures
    for measures in (swapped, of_alt):
        assert (measures.freq, measures.maf[0]) == (None, pytest.approx(0.3))


def test_counts_that_a_file_states_once_are_used():
    meta = "##fileformat=VCFv4.2\n##SAMPLE=<ID=b,TotalControls=9>\n##SAMPLE=<ID=a,TotalControls=500,TotalCases=400>\n"
    rows = "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b\n2 500 rs1 A G . . . LP:AF 1:0.25 1:0.25\n"
    vcf = write(meta + rows.replace(" ", "\t"), "in.vcf")
    write("samples:\n- sample_size: 600\n  case_count: 400\n- sample_size: 300\n", "in.tsv-meta.yaml")
    ssf = write("chromosome base_pair_location effect_allele effect_allele_frequency p_value\n2 500 G 0.25 0.1\n")
    for measures in (read(vcf, trait="a").measures, read(ssf).measures):
        assert (measures.n[0], measures.quality().among_cases[0]) == (900, 200)
    assert read(vcf, trait="b").measures.n[0] == 9
    assert read(vcf, trait="a", sample_size=1000).measures.n[0] == 1000


@pytest.mark.parametrize(
    ("header", "rows", "flagged"),
    [
        ("Allele1 Allele2 p.value Is.SPA.converge", ["A G 0.5 FALSE", "A G 1e-5 FALSE", "A G 1e-5 TRUE"], [0, 1, 0]),
        ("#CHROM ID A1 OBS_CT P ERRCODE", ["1 a G 9 0.1 .", "1 b G 9 0.1 UNFINISHED"], [0, 1]),
        ("ref alt neglog10_pval_EUR low_confidence_EUR", ["A G 1 true", "A G 1 false"], [1, 0]),
    ],
)
def test_a_files_own_flags(header, rows, flagged):
    assert read(write("\n".join([header, *rows]))).measures.quality().flagged.tolist() == flagged


def test_choosing_a_p_column_brings_its_own_effect():
    path = write(EXAMPLES["Pan-UKB"])
    assert require_z(read(path, columns={"p": "neglog10_pval_EUR"}))[0] == pytest.approx(3)


def test_a_result_is_read_as_its_own_run_read_it():
    run("camt-fwer", write(EXAMPLES["BOLT-LMM"]), "--p-col", "P_LINREG", output="first.tsv")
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
