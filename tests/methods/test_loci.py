import gzip

import numpy as np
import pytest

from gwas_adapt import DataError, OptionError, camt_fdr
from gwas_adapt.methods.pvalues import log_p_from_z
from tests import naive
from tests.helpers import annot_of, ld_genome, null_z, run, run_process, save, table, text_table, write


@pytest.mark.parametrize("seed", range(5))
def test_q_values_match_a_loop_over_thresholds(seed):
    rng = np.random.default_rng(seed)
    pos = np.sort(rng.integers(1, 10**8, 600))
    p = np.round(rng.random(600) ** np.where(rng.random(600) < 0.2, 6, 1), 5).clip(1e-5)
    result = camt_fdr(p, pos=pos, unit="locus", kb=300, alpha=0.1, null_variance=1)
    expected = np.ones(600)
    expected[p <= 0.5] = naive.locus_q(p[p <= 0.5], pos[p <= 0.5], 300_000, lambda t: 600 * t)
    np.testing.assert_allclose(result.q, expected, rtol=1e-9)
    np.testing.assert_array_equal(result.locus > 0, expected <= 0.1 + 1e-12)
    leads = np.flatnonzero(result.lead)
    assert len(leads) > 10
    assert result.locus[leads].tolist() == list(range(1, len(leads) + 1))
    assert np.diff(pos[leads]).min() >= 300_000
    own_lead = leads[result.locus[result.reject] - 1]
    assert np.all((np.abs(pos[result.reject] - pos[own_lead]) < 300_000) & (p[own_lead] <= p[result.reject]))


@pytest.mark.parametrize("spacing", [20_000, 700_000])
def test_the_satellites_of_a_huge_signal_do_not_loosen_the_threshold_for_the_rest(spacing):
    z = np.random.default_rng(0).standard_normal(40_000)
    places = {"chrom": np.repeat(np.arange(1, 21), 2000), "pos": np.tile(20_000 * np.arange(1, 2001), 20)}
    z[1000] = 40
    with_satellites, step = z.copy(), spacing // 20_000
    with_satellites[1000 + step : 1250 : step] = with_satellites[1000 - step : 750 : -step] = 7
    alone, padded = (
        camt_fdr(log_p_from_z(own), **places, unit="locus", log_p=True, null_variance=1) for own in (z, with_satellites)
    )
    assert padded.fit["loci"]["found"] > 10
    assert padded.fit["loci"]["separate_regions"] == alone.fit["loci"]["separate_regions"]
    np.testing.assert_allclose(padded.q[2000:], alone.q[2000:], rtol=0.02)


def test_the_share_of_false_loci_holds_where_that_of_variants_does_not_carry_over():
    rng = np.random.default_rng(1)
    genotypes, chrom, pos = ld_genome(rng, blocks=600, people=200)
    false, found = np.zeros((2, 3))
    for _ in range(6):
        signal = np.repeat(rng.random(600) < 0.1, 30)
        given = {"p": log_p_from_z(null_z(rng, genotypes) + 4 * signal), "chrom": chrom, "pos": pos, "log_p": True}
        results = (
            camt_fdr(**given),
            camt_fdr(**given, unit="locus"),
            camt_fdr(**given, unit="locus", genotypes=genotypes),
        )
        hit = np.array([own.reject.reshape(600, 30).any(axis=1) for own in results])
        false, found = false + (hit & ~signal[::30]).sum(axis=1), found + hit.sum(axis=1)
    # The level, and 2.5 binomial standard errors.
    limits = 0.05 + 2.5 * np.sqrt(0.05 * 0.95 / found)
    assert (false / found > limits).tolist() == [True, False, False]
    assert (false / found)[0] > 3 * 0.05 > 1.5 * 0.05 > (false / found)[1:].max()
    assert found[2] > found[1]


def test_what_loci_need():
    with pytest.raises(DataError, match="--chrom-col"):
        run("camt-fdr", save({"P": [0.5]}), "--unit", "locus")
    for options in (["--kb", 100], ["--ld-ref", "panel"], ["--unit", "locus", "--control", "knockoff+"]):
        with pytest.raises(OptionError, match="--unit"):
            run("camt-fdr", "in.tsv", *options)
    assert "--unit locus" in run_process("camt-fdr", save({"CHR": [1], "BP": [5], "P": [0.5]})).stderr


@pytest.mark.parametrize("name", ["fdr.tsv", "fdr.vcf"])
def test_clump_summary_keeps_the_loci_that_camt_fdr_formed(study, name):
    arguments = "camt-fdr", study / "sumstats.tsv.gz", "--annot", annot_of(study), "--unit", "locus", "--kb", 150
    log = run(*arguments, "--ld-ref", study / "panel", output=name)
    run("clump-summary", name, "--ld-ref", study / "panel", "--baseline-p", "5e-8", "--loci", "loci.tsv")
    summary = table().set_index("method")
    assert log["guarantee"]["error_rate"] == "locus FDR"
    assert summary["loci"]["camt_fdr"] == log["fit"]["loci"]["found"] > summary["loci"]["conventional"]
    assert summary["variants"]["conventional"] == log["baselines"]["conventional"]
    assert set(summary["baseline"]) == {"conventional"}
    run("camt-fdr", name, output=f"again.{name}")
    run("clump-summary", f"again.{name}", "--kb", 10**5)
    assert table()["loci"][0] <= 6


def test_a_run_is_one_locus_however_long():
    rows = {"CHR": 1, "BP": 400_000 * np.arange(1, 11), "P": [0.01] * 4 + [1e-3] + [0.01] * 3 + [0.5, 1e-9]}
    rows |= {"boost_run": [1] * 8 + [0, 0], "boost_reject": [1] * 8 + [0, 1]}
    run("clump-summary", save(rows), "--loci", "loci.tsv")
    loci = table("loci.tsv").query("method == 'boost'")
    assert loci[["pos", "start", "end", "variants"]].to_numpy().tolist() == [
        [4_000_000, 4_000_000, 4_000_000, 1],
        [2_000_000, 400_000, 3_200_000, 8],
    ]


GENES = {
    "genes.gtf.gz": gzip.compress(
        b'##description: two genes\nchr1\tsrc\tgene\t1001\t2000\t.\t+\t.\tgene_id "E1"; gene_name "NEAR";\n'
        b'chr1\tsrc\texon\t900\t950\t.\t+\t.\tgene_id "E9"; gene_name "EXON";\n'
        b'chr2\tsrc\tgene\t40\t60\t.\t-\t.\tgene_id "E3"; gene_type "lncRNA"; gene_name "SHORT";\n'
        b'chr2\tsrc\tgene\t10\t90\t.\t-\t.\tgene_id "E2"; gene_type "protein_coding"; gene_name "A;B";\n'
    ),
    "genes.gff3": "##gff-version 3\n1\tsrc\tchromosome\t1\t9000\t.\t.\t.\tID=chromosome:1\n"
    "1\tsrc\tncRNA_gene\t1001\t2000\t.\t+\t.\tID=gene:E1;Name=NEAR\n2\tsrc\tgene\t10\t90\t.\t+\t.\tID=gene:E2;Name=A%3BB\n",
    "genes.bed": "chr1\t1000\t2000\tNEAR\nchr2\t9\t90\tA;B\n",
    "glist": "1 1001 2000 NEAR\n2 10 90 A;B\n",
}


@pytest.mark.parametrize("name", GENES)
def test_each_locus_gets_its_nearest_gene(name):
    path = save({"CHR": [1, 2, 3], "BP": [901, 50, 7], "P": [1e-12, 1e-11, 1e-10]})
    run("clump-summary", path, "--p-threshold", 1e-9, "--genes", write(GENES[name], name), "--loci", "loci.tsv")
    named = text_table("loci.tsv")[["gene", "gene_distance"]]
    assert named.to_numpy().tolist() == [["NEAR", "100"], ["A;B", "0"], ["NA", "NA"]]
    with pytest.raises(DataError, match="no gene on the chromosomes"):
        run("clump-summary", save({"CHR": [5], "BP": [9], "P": [1e-9]}), "--genes", name, "--loci", "loci.tsv")
