"""The layouts that tools and biobanks write. Names are in plain form, and `*` stands for any text.

Every entry says where its effect allele, frequency, N, cases, controls, INFO and flag are, or that it has none, and how
we know. `testdata/dialects.txt` holds each to an example. A layout's measures are also sought under their general
names, since users add columns; any other role that an entry names is sought only there.
"""

from dataclasses import dataclass, field

NONE = ""


@dataclass(frozen=True)
class Dialect:
    name: str
    signatures: tuple[tuple[str, ...], ...]  # it is known by all the columns of any one of these
    source: str = ""
    roles: dict[str, tuple[str, ...]] = field(default_factory=dict)
    misleading: tuple[str, ...] = ()  # columns whose names suggest a role that they do not have here
    p_scale: dict[str, str] = field(default_factory=dict)
    missing_code: float | None = None
    alleles_in_id: bool = False  # chrom:pos:ref:alt, with alt the effect allele

    @property
    def is_catalog(self) -> bool:
        """Whether chromosome 25 is the mitochondrion, and a metadata file may lie beside the table."""
        return self.name in ("GWAS-SSF", "GWAS Catalog harmonised")


def _entry(
    name: str,
    signatures: str,
    source: str,
    *,
    effect: str,
    freq: str,
    n: str,
    cases: str,
    controls: str,
    info: str,
    flag: str,
    misleading: str = "",
    p_scale: dict[str, str] | None = None,
    missing_code: float | None = None,
    **others: str,
) -> Dialect:
    """`signatures` lie between bars. `effect` is the effect allele's column, and then the other allele's."""
    roles = {"freq": freq, "n": n, "cases": cases, "controls": controls, "info": info, "flag": flag, **others}
    effect_allele, _, other_allele = effect.partition(" over ")
    if effect not in (_IN_ID, _IN_LIST):
        roles |= {"effect_allele": effect_allele, "other_allele": other_allele}
    return Dialect(
        name=name,
        signatures=tuple(tuple(signature.split()) for signature in signatures.split("|")),
        source=source,
        roles={role: tuple(names.split()) for role, names in roles.items()},
        misleading=tuple(misleading.split()),
        p_scale=p_scale or {},
        missing_code=missing_code,
        alleles_in_id=effect == _IN_ID,
    )


_IN_ID = "the last allele of the ID"
_IN_LIST = "the second of a list"

# The first that fits is used.
# fmt: off
DIALECTS = (
    _entry(
        "GWAS Catalog harmonised", "hm_effect_allele hm_other_allele",
        "the Catalog's pages on harmonised statistics",
        effect="hm_effect_allele over hm_other_allele", freq="hm_effect_allele_frequency",
        n="n", cases=NONE, controls=NONE, info="info", flag=NONE,
        id="hm_rsid", beta="hm_beta", odds_ratio="hm_odds_ratio", z=NONE, misleading="effect_allele_frequency",
    ),
    _entry(
        "GWAS-SSF", "chromosome base_pair_location effect_allele",
        "the GWAS-SSF specification",
        effect="effect_allele over other_allele non_effect_allele", freq="effect_allele_frequency",
        n="n", cases=NONE, controls=NONE, info="info", flag=NONE,
    ),
    _entry(
        "GWAS-VCF", "chrom pos ref alt info format",
        "the GWAS-VCF specification",
        effect="alt over ref", freq="af",
        n="ss ns", cases="nc", controls=NONE, info="si", flag=NONE,
        p="lp", z="ez", id="rsid id", misleading="info",
    ),
    _entry(
        "BOLT-LMM", "genpos allele1 allele0 bp",
        "BOLT-LMM's manual",
        effect="allele1 over allele0", freq="a1freq",
        n=NONE, cases=NONE, controls=NONE, info="info", flag=NONE,
        p="p_bolt_lmm p_bolt_lmm_inf p_linreg",
    ),
    _entry(
        "REGENIE", "genpos allele1 allele0",
        "REGENIE's options page",
        effect="allele1 over allele0", freq="a1freq",
        n="n", cases="n_cases", controls="n_controls", info="info", flag="extra",
        pos="pos position genpos", id="id snp rsid",
    ),
    _entry(
        "SAIGE",
        "allele1 allele2 af_allele2 | allele1 allele2 ac_allele2 | allele1 allele2 tstat p_value"
        "| allele1 allele2 p_value_na | allele1 allele2 is_spa | allele1 allele2 is_spa_converge"
        "| markerid allele1 allele2 beta se p_value",
        "SAIGE's manual, and the headers in its source for quantitative, binary and survival traits",
        effect="allele2 over allele1", freq="af_allele2",
        n="n", cases="n_case n_cases n_event n_events", controls="n_ctrl n_controls n_censor n_censored",
        info="imputationinfo", flag="is_spa_converge",
        count="ac_allele2", z=NONE,
    ),
    _entry(
        "METAL", "markername allele1 allele2",
        "METAL's documentation",
        effect="allele1 over allele2", freq="freq1",
        n="totalsamplesize n weight", cases=NONE, controls=NONE, info=NONE, flag=NONE,
        p_scale={"log_p": "log10"},
    ),
    _entry(
        "GEMMA", "rs ps allele1 allele0",
        "GEMMA's manual",
        effect="allele1 over allele0", freq="af",
        n="n_obs", cases=NONE, controls=NONE, info=NONE, flag=NONE,
        p="p_wald p_lrt p_score",
    ),
    _entry(
        "SNPTEST", "rsid allelea alleleb | rsid allele_a allele_b",
        "SNPTEST's manual",
        effect="alleleb allele_b over allelea allele_a", freq=NONE,
        n="all_total", cases="cases_total", controls="controls_total", info="frequentist_add_info info", flag=NONE,
        maf="all_maf", p="frequentist_add_pvalue", missing_code=-1,
    ),
    _entry(
        "Neale UK Biobank", "variant minor_allele pval",
        "the README of the Neale lab's second round",
        effect=_IN_ID, freq=NONE,
        n="n_complete_samples", cases=NONE, controls=NONE, info=NONE, flag="low_confidence_variant",
        maf="minor_af", count="ac",
    ),
    _entry(
        "FinnGen", "chrom pos ref alt mlogp",
        "FinnGen's description of its releases",
        effect="alt over ref", freq="af_alt",
        n=NONE, cases=NONE, controls=NONE, info=NONE, flag=NONE,
        p="mlogp",
    ),
    _entry(
        "FinnGen meta-analysis", "ref alt all_inv_var_meta_beta",
        "the releases of FinnGen and of the COVID-19 Host Genetics Initiative",
        effect="alt over ref", freq="all_meta_af",
        n="all_meta_sample_n", cases="all_inv_var_meta_cases", controls="all_inv_var_meta_controls",
        info=NONE, flag=NONE,
        p="all_inv_var_meta_mlogp all_inv_var_meta_p", beta="all_inv_var_meta_beta", se="all_inv_var_meta_sebeta",
        misleading="all_meta_n",
    ),
    _entry(
        "GBMI", "ref alt inv_var_meta_beta",
        "the releases of the Global Biobank Meta-analysis Initiative",
        effect="alt over ref", freq="all_meta_af",
        n=NONE, cases="n_case", controls="n_ctrl", info=NONE, flag=NONE,
        p="inv_var_meta_p", beta="inv_var_meta_beta", se="inv_var_meta_sebeta",
    ),
    _entry(
        "Open Targets", "variantid pvaluemantissa pvalueexponent",
        "Open Targets' schema of summary statistics",
        effect=_IN_ID, freq="effectallelefrequencyfromsource",
        n="samplesize", cases=NONE, controls=NONE, info=NONE, flag=NONE,
        p="pvaluemantissa", p_exponent="pvalueexponent",
    ),
    _entry(
        "Pan-UKB", "ref alt neglog10_pval_meta_hq | ref alt neglog10_pval_meta",
        "Pan-UKB's description of its files. The frequency and the flag follow the chosen p",
        effect="alt over ref", freq=NONE,
        n=NONE, cases=NONE, controls=NONE, info=NONE, flag=NONE,
        p="neglog10_pval_meta_hq neglog10_pval_meta",
    ),
    _entry(
        "Million Veteran Program", "ref alt ea num_samples",
        "the programme's releases in dbGaP",
        effect="ea", freq="af",
        n="num_samples", cases="num_cases", controls="num_controls", info="r2", flag=NONE,
    ),
    _entry(
        "PheWeb", "chrom pos ref alt pval sebeta",
        "PheWeb's README",
        effect="alt over ref", freq="af",
        n="num_samples", cases="num_cases", controls="num_controls", info=NONE, flag=NONE,
        count="ac",
    ),
    _entry(
        "deCODE", "name effect_allele impmaf",
        "the README of deCODE's protein studies",
        effect="effect_allele over other_allele", freq=NONE,
        n="n", cases=NONE, controls=NONE, info=NONE, flag=NONE,
        maf="impmaf",
    ),
    _entry(
        "BGENIE", "rsid a_0 a_1",
        "BGENIE's manual",
        effect="a_1 over a_0", freq="af",
        n=NONE, cases=NONE, controls=NONE, info="info", flag=NONE,
        beta="*_beta beta", se="*_se se", z="*_t t",
    ),
    _entry(
        "MTAG", "mtag_z mtag_pval",
        "MTAG's tutorial. Z is the input's, and not the result",
        effect="a1 over a2", freq="frq meta_freq",
        n="n", cases=NONE, controls=NONE, info=NONE, flag=NONE,
        p="mtag_pval", z="mtag_z", beta="mtag_beta", se="mtag_se",
    ),
    _entry(
        "Genomic SEM", "z_estimate pval_estimate",
        "Genomic SEM's wiki. Its chi-square is the model's fit",
        effect="a1 over a2", freq=NONE,
        n="n", cases=NONE, controls=NONE, info=NONE, flag=NONE,
        maf="maf", p="pval_estimate", z="z_estimate", beta="est", se="se_c se", chisq=NONE, df=NONE,
    ),
    _entry(
        "CC-GWAS", "ols_beta ols_pval",
        "CC-GWAS's README",
        effect="ea a1 over nea a2", freq=NONE,
        n=NONE, cases=NONE, controls=NONE, info=NONE, flag=NONE,
        p="ols_pval", beta="ols_beta", se="ols_se",
    ),
    _entry(
        "GMMAT", "snp cm pos a1 a2 n af pval | snp pos a1 a2 af score var pval | snp pos a1 a2 af pval converged",
        "GMMAT's manual",
        effect="a2 over a1", freq="af",
        n="n", cases=NONE, controls=NONE, info=NONE, flag="converged",
        sign="score",
    ),
    _entry(
        "GMMAT", "snp ref alt missrate af pval",
        "GMMAT's manual",
        effect="alt over ref", freq="af",
        n="n", cases=NONE, controls=NONE, info=NONE, flag="converged",
        sign="score",
    ),
    _entry(
        "LDAK", "predictor a1 a2 direction stat",
        "LDAK's page on summary statistics",
        effect="a1 over a2", freq="a1freq",
        n="n", cases=NONE, controls=NONE, info=NONE, flag=NONE,
        z=NONE, chisq="stat", sign="direction",
    ),
    _entry(
        "LDAK", "predictor a1 a2 wald_stat wald_p | predictor a1 a2 score_stat score_p",
        "the headers in LDAK's source for linear regression, and for logistic Wald and score tests, old and new",
        effect="a1 over a2", freq=NONE,
        n=NONE, cases=NONE, controls=NONE, info="machr2", flag=NONE,
        maf="maf", z="wald_stat score_stat", p="wald_p score_p",
        beta="effect log_or approx_log_or", se="se sd approx_se approx_sd",
    ),
    _entry(
        "MR-MEGA", "chisq_association ndf_association",
        "MR-MEGA's manual",
        effect="ea over nea", freq="eaf",
        n="nsample", cases=NONE, controls=NONE, info=NONE, flag=NONE,
        p="p_value_association",
    ),
    _entry(
        "Hail", "locus alleles",
        "Hail's regression methods",
        effect=_IN_LIST, freq=NONE,
        n="n", cases=NONE, controls=NONE, info=NONE, flag="fit_converged",
        id="rsid snp varid locus", locus="locus", allele_list="alleles", z="t_stat z_stat",
    ),
    _entry(
        "Hail", "locus_contig locus_position alleles",
        "Hail's regression methods",
        effect=_IN_LIST, freq=NONE,
        n="n", cases=NONE, controls=NONE, info=NONE, flag="fit_converged",
        allele_list="alleles", z="t_stat z_stat",
    ),
    _entry(
        "rvtests", "ref alt n_informative",
        "MetaScore in the source of rvtests, for both kinds of trait, and users' headers of its single tests",
        effect="alt over ref", freq="af all_af",
        n="n_informative", cases=NONE, controls=NONE, info=NONE, flag=NONE,
        p="pvalue pvaluetwoside", beta="alt_effsize effect beta", se="alt_effsize_se se", z=NONE, chisq="stat",
        none_of_alt="n_ref", one_of_alt="n_het", two_of_alt="n_alt",
    ),
    _entry(
        "RAREMETAL", "ref alt pooled_alt_af effect_size",
        "RAREMETAL's documentation, which the lipids consortium follows",
        effect="alt over ref", freq="pooled_alt_af",
        n="n", cases=NONE, controls=NONE, info=NONE, flag=NONE,
        se="effect_size_sd se",
    ),
    _entry(
        "EPACTS", "chrom marker_id ns ac pvalue",
        "the wiki of EPACTS",
        effect=_IN_ID, freq=NONE,
        n="ns", cases="ns_case", controls="ns_ctrl", info=NONE, flag=NONE,
        maf="maf", count="ac", pos="beg begin", z=NONE,
    ),
    _entry(
        "GWAMA", "rs_number reference_allele other_allele",
        "GWAMA's manual",
        effect="reference_allele over other_allele", freq="eaf",
        n="n_samples", cases=NONE, controls=NONE, info=NONE, flag=NONE,
        p="p_value", missing_code=-9,
    ),
    _entry(
        "GENESIS", "score_pval score_stat | spa_pval score_stat",
        "the help of GENESIS's assocTestSingle, for its Score and Score.SPA tests",
        effect="effect_allele over other_allele", freq="freq",
        n="n_obs", cases=NONE, controls=NONE, info=NONE, flag="spa_converged",
        p="spa_pval score_pval", z="score_stat", beta="est", se="est_se",
    ),
    _entry(
        "GENESIS", "n_obs est est_se",
        "the same help, and users' files whose p has another name",
        effect="effect_allele over other_allele", freq="freq eff_frq",
        n="n_obs", cases=NONE, controls=NONE, info=NONE, flag=NONE,
        beta="est", se="est_se",
    ),
    _entry(
        "tensorQTL", "variant_id pval_nominal slope",
        "tensorQTL's page of outputs, and GTEx's README. IDs end in REF and ALT, and the slope is of ALT",
        effect="alt over ref", freq="af",
        n=NONE, cases=NONE, controls=NONE, info=NONE, flag=NONE,
        p="pval_nominal", beta="slope", se="slope_se",
        trait="phenotype_id gene_id", gene_symbol="gene_symbol gene_name", full_id="variant_id",
    ),
    _entry(
        "eQTL Catalogue", "molecular_trait_id ref alt pvalue | molecular_trait_id variant pvalue beta",
        "the Catalogue's description of its columns",
        effect="alt over ref", freq=NONE,
        n=NONE, cases=NONE, controls=NONE, info="r2", flag=NONE,
        maf="maf", alleles_called="an", full_id="variant",
    ),
    _entry(
        "eQTLGen", "snp snpchr snppos assessedallele zscore",
        "the README of eQTLGen's cis-eQTLs",
        effect="assessedallele over other_allele", freq=NONE,
        n="nrsamples", cases=NONE, controls=NONE, info=NONE, flag=NONE,
        chrom="snpchr", pos="snppos", trait="gene", gene_symbol="genesymbol",
    ),
    _entry(
        "GCTA MLMA", "chr snp bp a1 a2 freq b se",
        "GCTA's manual",
        effect="a1 over a2", freq="freq",
        n=NONE, cases=NONE, controls=NONE, info=NONE, flag=NONE,
    ),
    _entry(
        "PLINK 2", "chrom id a1 obs_ct",
        "PLINK 2's file formats, and a run of --glm on a binary trait with its optional counts and frequencies",
        effect="a1 over a2 a0 ax omitted", freq="a1_freq",
        n="obs_ct", cases=NONE, controls=NONE, info="mach_r2", flag="errcode",
        count="a1_ct", case_alleles="case_allele_ct", misleading="a1_case_ct",
    ),
    _entry(
        "PLINK meta-analysis", "snp n p p_r q i",
        "PLINK 1.9's file formats. N counts studies",
        effect="a1 over a2", freq=NONE,
        n=NONE, cases=NONE, controls=NONE, info=NONE, flag=NONE,
        misleading="n",
    ),
    _entry(
        "PLINK 1", "chr snp bp nmiss | chr snp bp f_a f_u | chr snp bp c_a c_u",
        "PLINK 1.9's file formats, and runs of --assoc (counts, fisher) and --logistic",
        effect="a1 over a2", freq="f_u",
        n="nmiss", cases=NONE, controls=NONE, info=NONE, flag=NONE,
    ),
    _entry(
        "fastGWA", "chr snp pos a1 a2 af1",
        "GCTA's manual. T is a score",
        effect="a1 over a2", freq="af1",
        n="n", cases=NONE, controls=NONE, info="info", flag="converge",
        z="z",
    ),
    _entry(
        "COJO", "snp a1 a2 freq b se",
        "GCTA's manual",
        effect="a1 over a2", freq="freq",
        n="n", cases=NONE, controls=NONE, info=NONE, flag=NONE,
    ),
    _entry(
        "COJO", "snp refa freq b se",
        "GCTA's manual",
        effect="refa", freq="freq",
        n="n", cases=NONE, controls=NONE, info=NONE, flag=NONE,
    ),
    _entry(
        "PGC", "snp a1 a2 or se ngt | snp a1 a2 frq_a_* frq_u_*",
        "the daner files of RICOPILI, whose frequencies' names end in the numbers of cases and controls",
        effect="a1 over a2", freq="frq_u_*",
        n=NONE, cases="nca", controls="nco", info="info", flag=NONE,
    ),
    _entry(
        "PGC", "chrom id a1 a2 fcas fcon",
        "the header of the PGC's sumstats VCF",
        effect="a1 over a2", freq="fcon",
        n=NONE, cases="ncas", controls="ncon", info="impinfo", flag=NONE,
    ),
    _entry(
        "LDSC", "snp a1 a2 z n",
        "LDSC's wiki",
        effect="a1 over a2", freq="frq",
        n="n", cases=NONE, controls=NONE, info=NONE, flag=NONE,
    ),
)
# fmt: on
GENERIC = Dialect("generic", ())
