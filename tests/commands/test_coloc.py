"""coloc, on a study with one cause and a table of genes that share it, have another, or have none."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pysam
import pytest
from scipy import special

import gwas_adapt
from gwas_adapt.errors import DataError
from gwas_adapt.io.builtin.data import builtin_variants
from gwas_adapt.methods.coloc import compare
from gwas_adapt.methods.finemap import fit
from tests.helpers import correlated, run, run_process, save, table, write, write_panel

pytestmark = pytest.mark.usefixtures("blank_figures")

SIZE, CAUSE, NEIGHBOUR = 200, 100, 110
PLACES = 1_000_000 + 500 * np.arange(SIZE)
SUMMARY = ["trait2", "h3", "h4", "direction"]


@pytest.fixture
def ld():
    """Writes `panel`, in which the cause has partners in ever less LD."""
    rng = np.random.default_rng(0)
    calls = rng.binomial(2, 0.3, (SIZE, 500))
    for step in range(1, 21):
        for row in (CAUSE - step, CAUSE + step):
            calls[row] = correlated(rng, calls[CAUSE], 0.9 - 0.02 * step)
    return write_panel(calls, 1, PLACES), np.corrcoef(calls)


def trait(ld, effects):
    keys, r = ld
    return keys.assign(Z=r[:, list(effects)] @ list(effects.values()))


def eqtls(ld):
    """As GTEx has them."""
    genes = {"ENSG01.1": {CAUSE: -11}, "ENSG02.1": {NEIGHBOUR: 12}, "ENSG03.1": {5: 2}}
    rows = pd.concat([trait(ld, effects).assign(gene_id=gene) for gene, effects in genes.items()])
    rows["variant_id"] = "chr1_" + rows["BP"].astype(str) + "_G_A_b37"
    rows = rows.assign(
        tss_distance=1, ma_samples=300, ma_count=400, maf=0.3, pval_nominal=2 * special.ndtr(-rows["Z"].abs())
    )
    return rows.assign(slope=rows["Z"] / 20, slope_se=0.05).iloc[:, 6:]


def coloc(study, others, **options):
    return gwas_adapt.coloc(study, others, **{"ld_ref": "panel"} | options).pairs


def verdicts(pairs):
    return pairs[SUMMARY].round(2).to_numpy().tolist()


BOTH_GENES = [["ENSG01.1", 0, 1, -1], ["ENSG02.1", 1, 0, 1]]


def plain_chances(first, second, p12=5e-6):
    """Every pair of causal variants, one by one."""
    first, second = np.exp(first), np.exp(second)
    apart = sum(a * b for i, a in enumerate(first) for j, b in enumerate(second) if i != j)
    weights = np.array([1, 1e-4 * first.sum(), 1e-4 * second.sum(), 1e-8 * apart, p12 * first @ second])
    return weights[3:] / weights.sum()


def bayes_factors():
    rng = np.random.default_rng(0)
    return [rng.normal(0, spread, (2, 60)) + rng.normal(0, 3, 60) for spread in (1, 3, 5, 8)]


def test_h3_and_h4_are_those_of_the_plain_formula():
    for first, second in bayes_factors():
        found = compare(first, second, 5e-6)
        np.testing.assert_allclose([found.h3, found.h4], plain_chances(first, second), rtol=1e-8)


def test_h3_and_h4_are_those_of_rs_coloc():
    if (
        not shutil.which("Rscript")
        or subprocess.run(["Rscript", "-e", "library(coloc)"], capture_output=True).returncode
    ):
        pytest.skip("coloc is not installed")
    np.savetxt("lbf.txt", np.concatenate(bayes_factors()))
    script = """m <- as.matrix(read.table("lbf.txt"))
    for (i in c(1, 3, 5, 7)) with(coloc::coloc.bf_bf(m[i, ], m[i + 1, ])$summary, cat(PP.H3.abf, PP.H4.abf, ""))"""
    theirs = subprocess.run(["Rscript", "-"], input=script, text=True, capture_output=True, check=True).stdout
    ours = [compare(first, second, 5e-6) for first, second in bayes_factors()]
    np.testing.assert_allclose(
        [[own.h3, own.h4] for own in ours], np.array(theirs.split(), float).reshape(-1, 2), rtol=1e-5
    )


def test_the_summary_names_the_gene_with_its_direction(ld):
    save(trait(ld, {CAUSE: 12}), "study.tsv")
    done = run_process("coloc", "study.tsv", save(eqtls(ld), "liver.tsv"), "--ld-ref", "panel", "-o", "out")
    assert "ENSG01.1 in liver, H4 1.00, opposite direction" in done.stderr
    assert "Pairs of signals compared: 2" in done.stderr
    assert verdicts(table("out/coloc.tsv")) == BOTH_GENES
    assert table("out/coloc.tsv")["best_id"][0] == f"v{CAUSE}"
    assert Path("out/report.html").read_text().count("<img") == 2


def test_a_gene_with_no_signal_is_not_fitted(ld, monkeypatch):
    conclude, fitted = fit._conclude, []
    monkeypatch.setattr(fit, "_conclude", lambda job, own: fitted.append(job) or conclude(job, own))
    found = gwas_adapt.coloc(trait(ld, {CAUSE: 12}), eqtls(ld), ld_ref="panel")
    assert (len(fitted), found.counts["tried"], found.counts["with_a_signal"]) == (3, 3, 2)


def test_with_no_panel_each_trait_has_one_signal_and_the_run_says_so(ld):
    found = gwas_adapt.coloc(trait(ld, {CAUSE: 12}), eqtls(ld))
    assert verdicts(found.pairs) == BOTH_GENES
    assert "one signal in a region" in found.warnings[-1]
    unsigned = trait(ld, {CAUSE: 12}).eval("CHISQ = Z**2")[["CHR", "BP", "CHISQ"]]
    pair = gwas_adapt.coloc(unsigned, eqtls(ld)).pairs.iloc[0]
    assert pair["h4"] > 0.99 and pd.isna(pair["direction"])


def test_a_second_signal_is_compared_too_in_its_own_direction(ld):
    study = trait(ld, {NEIGHBOUR: 40, CAUSE - 12: -22})
    assert study["Z"][CAUSE - 12] < 0 < trait(ld, {NEIGHBOUR: 40, CAUSE - 12: -15})["Z"][CAUSE - 12]
    for size in (-22, -15):
        pair = coloc(trait(ld, {NEIGHBOUR: 40, CAUSE - 12: size}), trait(ld, {CAUSE - 12: 10}), own_ld=True).iloc[0]
        assert (pair["best_id"], pair["h4"] > 0.9, pair["direction"]) == (f"v{CAUSE - 12}", True, -1)


def test_the_order_of_alleles_changes_no_direction(ld):
    other = trait(ld, {CAUSE: 9})
    assert coloc(trait(ld, {CAUSE: 12}), other.assign(EA="G", OA="A", Z=-other["Z"]))["direction"].tolist() == [1]


def test_a_file_that_lacks_the_others_cause_gives_no_answer(ld):
    pair = coloc(trait(ld, {CAUSE: 20}), trait(ld, {CAUSE + 1: 20}).drop(index=CAUSE)).iloc[0]
    assert np.isnan(pair["h4"]) and "unshared" in pair["flags"]


def test_a_table_with_a_gap_at_the_cause_is_no_negative_result(ld):
    study, genes = save(trait(ld, {CAUSE: 12}), "study.tsv"), eqtls(ld)
    for gap, expected in ((0, 0), (25, 1)):
        others = save(genes[abs(genes.index - CAUSE) >= gap], "genes.tsv")
        run("coloc", study, others, "--ld-ref", "panel", output="out")
        warnings = json.loads(Path("out/log.json").read_text())["warnings"]
        assert sum("no negative result" in warning for warning in warnings) == expected


def test_a_sets_flags_carry_over(ld):
    other = trait(ld, {CAUSE: 9})
    twin = other.loc[[CAUSE]].assign(SNP="twin", BP=PLACES[CAUSE] + 1)
    assert coloc(trait(ld, {CAUSE: 12}), pd.concat([other, twin]))["flags"].tolist() == ["lead_missing"]


@pytest.mark.parametrize("old", [False, True])
def test_folders_give_what_their_files_do(ld, old):
    study, genes = save(trait(ld, {CAUSE: 12}), "study.tsv"), save(eqtls(ld), "liver.tsv")
    for file, folder in ((study, "first"), (genes, "second")):
        run("finemap", file, "--ld-ref", "panel", output=folder)
        if old:
            Path(folder, "pips.parquet").unlink()
    for pair in (("first", genes), (study, "second"), ("first", "second")):
        assert verdicts(coloc(*pair))[0] == BOTH_GENES[0]
    run("coloc", "first", "second::trait=ENSG02", output="out")
    assert table("out/coloc.tsv")["trait2"].tolist() == ["ENSG02.1"]
    with pytest.raises(DataError, match="is not from an earlier coloc"):
        run("coloc", "first", "second", output="first")


def catalogue(ld):
    rows = eqtls(ld).assign(chromosome=1, position=np.tile(PLACES, 3), ref="G", alt="A", an=2000)
    names = {"gene_id": "molecular_trait_id", "pval_nominal": "pvalue", "slope": "beta", "slope_se": "se"}
    columns = ["molecular_trait_id", "chromosome", "position", "ref", "alt", "maf", "pvalue", "beta", "se", "an"]
    return rows.rename(columns=names)[columns].sort_values("position", kind="stable")


def test_a_table_with_an_index_is_read_only_in_the_regions(ld):
    rows = catalogue(ld)
    far = rows.assign(position=rows["position"] + 50_000_000)
    save(pd.concat([rows, far]), "eqtl.tsv")
    write(Path("eqtl.tsv").read_text() + "ENSG09\t2\t100\ta row that is cut off\n", "eqtl.tsv")
    pysam.tabix_index("eqtl.tsv", seq_col=1, start_col=2, end_col=2, line_skip=1)
    run("coloc", save(trait(ld, {CAUSE: 12})), "eqtl.tsv.gz", "--ld-ref", "panel", output="out")
    assert verdicts(table("out/coloc.tsv")) == BOTH_GENES
    read = [own["rows"] for own in json.loads(Path("out/log.json").read_text())["inputs"] if own["role"] == "sumstats"]
    assert read == [SIZE, len(rows)]


def test_either_file_may_be_on_either_build():
    ours = builtin_variants()
    rows = np.flatnonzero((ours.chrom == 5) & (ours.pos["GRCh37"] > 60_000_000))[:300]
    letters = np.array(list("NACGT"))
    keys = pd.DataFrame({"CHR": 5, "EA": letters[ours.effect[rows]], "OA": letters[ours.other[rows]]})
    on = {
        build: keys.assign(BP=pos[rows], Z=np.where(np.arange(300) == 150, 9, -0.1)) for build, pos in ours.pos.items()
    }
    assert abs(on["GRCh37"]["BP"][150] - on["GRCh38"]["BP"][150]) > 600_000
    for first, second in (("GRCh37", "GRCh38"), ("GRCh38", "GRCh37")):
        pair = gwas_adapt.coloc(on[first], on[second]).pairs.iloc[0]
        start, end = map(int, pair["region"].removeprefix("5:").split("-"))
        assert pair["h4"] > 0.99 and start < on[first]["BP"][150] < end


def test_files_with_nothing_in_common_are_refused(ld):
    study, other = trait(ld, {CAUSE: 12}), trait(ld, {CAUSE: 9}).drop(columns="SNP")
    with pytest.raises(DataError, match="nothing in the regions"):
        gwas_adapt.coloc(study, other.assign(CHR=2))
    for unlike in (other, trait(ld, {5: -1}).drop(columns="SNP")):
        with pytest.raises(DataError, match="no variant in common"):
            gwas_adapt.coloc(study, unlike.assign(BP=unlike["BP"] + 1))
    with pytest.raises(DataError, match="no signal"):
        gwas_adapt.coloc(trait(ld, {5: -1}), other)


def test_mx2_is_the_gene_of_its_melanoma_locus(real):
    files = real / "mx2" / "melanoma.tsv.gz", real / "mx2" / "melanocyte_eqtl.tsv.gz"
    h4 = coloc(*files, ld_ref=real / "dense-chr21-22" / "EUR.chr{chr}").set_index("gene")["h4"]
    assert h4.index[0] == "MX2" and h4["MX2"] > 0.9 and h4["AP001610.5"] < 0.1
