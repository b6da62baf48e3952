"""The general names of columns, for any layout. Names are compared in the form that `plain` gives."""

import re
from functools import lru_cache

from gwas_adapt.io.dialects import DIALECTS, Dialect
from gwas_adapt.methods.catalogue import COLUMNS, METHODS


@lru_cache(maxsize=100_000)
def plain(name: str) -> str:
    """Lower case, with each stretch of punctuation as one underscore: `#CHROM` is chrom, `P.value` p_value."""
    return re.sub(r"[\W_]+", "_", name.casefold()).strip("_")


def _names(text: str) -> tuple[str, ...]:
    return tuple(text.split())


# For each role, its names, best first.
ROLE_NAMES = {
    "id": _names(
        "rsid snp rs_id id snpid snp_id markername marker_name markerid marker_id rsids rs rs_number variant_id "
        "variantid variant varid marker hm_rsid alternate_ids predictor"
    ),
    "chrom": _names(
        "chr chrom chromosome chr_name chromosome_name hm_chrom seqnames hg18chrc hg19chrc hg38chrc locus_contig"
    ),
    "pos": _names(
        "bp pos position bpos base_pair_location base_pair_position chr_position ps hm_pos beg basepair locus_position"
    ),
    "z": _names("z zscore z_score z_stat zstat z_value t_stat tstat t stat"),
    "chisq": _names("chisq chi2 chi_sq chi_square chisq_stat"),
    "df": _names("df ndf dof"),  # of the chi-square
    "sign": (),  # a score, of which only the sign is used
    "locus": (),  # such as 1:12345
    "allele_list": (),  # such as ["A","G"]
    "beta": _names("beta b effect effect_size es log_odds log_or logor ln_or effect_a1_value"),
    "odds_ratio": _names("or odds_ratio hazard_ratio hr"),
    "se": _names("se standard_error stderr std_err sebeta se_beta beta_se log_or_se"),
    "ref": _names("ref ref_allele"),
    "provisional_ref": _names("provisional_ref"),
    "alt": _names("alt alt1 alt_allele"),
    "test": _names("test"),
    "trait": _names("molecular_trait_id phenotype_id pheno_id trait_id probe_id probeid probe"),
    "gene_symbol": (),  # of the trait
    "full_id": (),  # such as chr1_100_A_G_b38, where the last allele has the effect
    "alleles_called": (),  # twice N
    "p_exponent": (),
    "cm": _names("cm"),
}

# These may name the traits, or only each variant's nearest gene. So they count only in a layout, or with --trait.
MAYBE_TRAITS = _names("gene_id gene trait phenotype pheno protein feature_id feature gene_name gene_symbol outcome")

# Names with the genome build in them, such as CHR19, position_b37 or hg38_pos. Used if there is exactly one.
_BUILD = r"(hg|b|grch|build)?_?(18|19|36|37|38)"
ROLE_PATTERNS = {
    "chrom": re.compile(rf"(chr|chrom|chromosome)_?{_BUILD}|{_BUILD}_?(chr|chrom)"),
    "pos": re.compile(rf"(bp|pos|position)_?{_BUILD}|{_BUILD}_?(bp|pos)"),
}

# (effect allele, other allele), best first.
ALLELE_PAIRS = (
    ("effect_allele", "other_allele"),
    ("effect_allele", "non_effect_allele"),
    ("effect_allele", "noneffect_allele"),
    ("tested_allele", "other_allele"),
    ("coded_allele", "noncoded_allele"),
    ("coded_allele", "other_allele"),
    ("effect_a1", "a2"),
    ("reference_allele", "other_allele"),  # GWAMA's reference allele is the effect allele
    ("inc_allele", "dec_allele"),
    ("risk_allele", "other_allele"),
    ("risk_allele", "non_risk_allele"),
    ("ea", "non_ea"),
    ("ea", "nea"),
    ("ea", "oa"),
    ("a1", "a2"),
    ("a1", "a0"),
    ("a1", "ax"),
    ("a1", "omitted"),
    ("al1", "al2"),
    ("allele1", "allele0"),
    ("allele1", "allele2"),
    ("allele_1", "allele_2"),
    ("alleleb", "allelea"),
    ("allele_b", "allele_a"),
)

# The effect alleles whose names say so. Outside a known layout, any other is a convention.
STATED_EFFECT_ALLELES = frozenset(_names("effect_allele tested_allele coded_allele effect_a1 ea hm_effect_allele"))

# Columns that say how well a variant was measured. The names are those of the catalogues of LDSC, MungeSumstats and
# gwaslab, and of the consortia's files.
MEASURE_NAMES = {
    "freq": _names(  # of the effect allele
        "eaf effect_allele_frequency effect_allele_freq freq_effect_allele allelefrequency_effect effect_af ea_freq "
        "freq_ea freq_tested_allele coded_allele_frequency coded_af a1freq a1_freq a1_af a1frq af1 freq1 freq_a1 "
        "frq_a1 eaf_a1 freq_allele1 af_alt alt_af alt_freq alt_allele_freq freq frq af"
    ),
    "maf": _names("maf minor_af minor_allele_frequency all_maf a2freq a2_freq alt_freqs"),  # or of either allele
    "mac": _names("mac minor_allele_count ma_count"),
    "count": (),  # of the effect allele
    "case_alleles": (),  # twice the cases
    # The people with each genotype, as all:cases:controls
    "none_of_alt": (),
    "one_of_alt": (),
    "two_of_alt": (),
    "n": _names(
        "n obs_ct nmiss n_total total_n ntotal n_tot totalsamplesize sample_size n_samples nsample nsamples "
        "num_samples n_complete_samples n_analyzed n_obs all_total ss ns"
    ),
    "effective_n": _names("neff n_eff effective_n n_effective neffective sum_neff neff_half neffdiv2"),
    "cases": _names("n_cases n_case ncases ncase ncas n_cas nca num_cases cases cases_n case_ct cases_total"),
    "controls": _names(
        "n_controls n_control ncontrols ncontrol ncon n_con nco n_ctrl n_ctrls num_controls controls controls_n "
        "ctrl_ct controls_total"
    ),
    "info": _names(
        "info imputationinfo impinfo imp_info info_score infoscore imputation_info median_info rsq mach_r2 imp_rsq dr2"
    ),
    "flag": _names("low_confidence_variant low_confidence converged converge is_spa_converge fit_converged"),
}
# Frequencies whose names tie them to an allele, which need not be the effect allele.
FREQUENCY_OF_ALT = _names("af_alt alt_af alt_freq alt_allele_freq af")

# Names of the p-value, and the scale that each is on.
P_NAMES = dict.fromkeys(_names("p pval p_val pvalue p_value pvalues p_values"), "p") | dict.fromkeys(
    _names(
        "log10p log10_p mlog10p mlogp lp neglog10p neglog10_p neg_log10_p neg_log10p neg_log_10_p_value "
        "neg_log10_p_value neglog10_pval neglog10_pvalue minus_log10_p log10_pval log10_p_value"
    ),
    "neglog10",
)
# A name that holds one of these words may be the p-value, unless it also holds one of NOT_P_WORDS.
P_WORD = re.compile(r"p|pval|pvalue|p\ddf|(m|neg)?log(10)?p")
LOG_WORD = re.compile(r"(m|neg)?log(10)?p?")
NOT_P_WORDS = frozenset(_names("het heterogeneity hwe hw q adj adjusted fdr bonf bh na miss missing"))
# In a file with several analyses, the words that mark the columns which go with the chosen p.
COMPANION_WORDS = {
    "beta": ("beta",),
    "se": ("se",),
    "z": ("z",),
    "chisq": ("chisq",),
    "df": ("ndf",),
    "odds_ratio": ("or",),
    "freq": ("af", "eaf", "af controls", "eaf controls"),
    "n": ("n",),
    "info": ("info", "r2"),
    "flag": ("low confidence",),
}

# Values of a TEST column that test the variant itself. The rest are covariates and interactions.
ADDITIVE_TESTS = _names("ADD ADD-CONDTL TREND")  # best first
OTHER_TESTS = _names("DOM DOM-CONDTL REC REC-CONDTL HET HOM HETONLY ALLELIC")

# What this tool writes. These are never input statistics or covariates.
_RESULT_PREFIXES = tuple(f"{prefix}_" for prefix in METHODS)
# Row labels that R and pandas add.
ROW_LABELS = frozenset(("", "row_names", "unnamed_0", "index_level_0"))


def _names_of(dialect: Dialect) -> list[tuple[str, ...]]:
    return [*dialect.signatures, *dialect.roles.values()]


_KEY_NAMES = frozenset(
    [name for role in ("id", "chrom", "pos", "ref", "alt", "cm") for name in ROLE_NAMES[role]]
    + [name for pair in ALLELE_PAIRS for name in pair]
)
_KNOWN_NAMES = frozenset(
    [name for names in (ROLE_NAMES | MEASURE_NAMES).values() for name in names]
    + [name for dialect in DIALECTS for names in _names_of(dialect) for name in names if "*" not in name]
    + [*P_NAMES, *_KEY_NAMES]
)


# Long names are known whatever their punctuation, as in EffectAllele or standardError.
_RUN_TOGETHER = {name.replace("_", ""): name for name in sorted(_KNOWN_NAMES) if len(name.replace("_", "")) > 6}


def standard(name: str) -> str:
    """The plain form of a name, spelt as these lists spell it."""
    plain_name = plain(name)
    return plain_name if plain_name in _KNOWN_NAMES else _RUN_TOGETHER.get(plain_name.replace("_", ""), plain_name)


def is_key(name: str) -> bool:
    """Whether a column says which variant a row is about."""
    return standard(name) in _KEY_NAMES or any(pattern.fullmatch(plain(name)) for pattern in ROLE_PATTERNS.values())


def is_known(name: str) -> bool:
    return standard(name) in _KNOWN_NAMES


def is_result(name: str) -> bool:
    return plain(name) in COLUMNS or plain(name).startswith(_RESULT_PREFIXES)
