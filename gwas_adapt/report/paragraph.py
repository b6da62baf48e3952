"""A paragraph for a paper's methods, filled in from the run logs. It names no file."""

from dataclasses import dataclass, field

from gwas_adapt.findings import Code
from gwas_adapt.io.builtin.data import LABEL
from gwas_adapt.limits import DISTANCE_WINDOW_KB, GENOME_WIDE, flat_title, p_text
from gwas_adapt.methods.camt.record import INTERCEPT
from gwas_adapt.methods.catalogue import BOOST, CAMT_FDR, CAMT_FWER, Method, Paper, method_called
from gwas_adapt.methods.checks.fragile import LEAST_INFO, LEAST_MINOR_COUNT
from gwas_adapt.methods.loci.definition import LINKING_R2
from gwas_adapt.report.wording import (
    NULL_BASES,
    causes,
    known_sentence,
    overlap_sentence,
    sensitivity_sentence,
    unchecked_names,
)
from gwas_adapt.run.log import RunRecord

_IMPORTANCE_SAMPLING = Paper(
    "Owen et al. 2019",
    "Owen AB, Maximov Y, Chertkov M (2019). Importance sampling the union of rare events with an application to "
    "power systems analysis. Electronic Journal of Statistics 13, 231-254.",
    "10.1214/18-EJS1527",
)
_FDR_AMONG_LOCI = Paper(
    "Siegmund et al. 2011",
    "Siegmund DO, Zhang NR, Yakir B (2011). False discovery rate for scanning statistics. Biometrika 98, 979-985.",
    "10.1093/biomet/asr057",
)
_LD_REGRESSION = Paper(
    "Bulik-Sullivan et al. 2015",
    "Bulik-Sullivan BK, Loh PR, Finucane HK, et al. (2015). LD Score regression distinguishes confounding from "
    "polygenicity in genome-wide association studies. Nature Genetics 47, 291-295.",
    "10.1038/ng.3211",
)
_WINNERS_CURSE = Paper(
    "Forde et al. 2023",
    "Forde A, Hemani G, Ferguson J (2023). Review and further developments in statistical corrections for Winner's "
    "Curse in genetic association studies. PLoS Genetics 19, e1010546.",
    "10.1371/journal.pgen.1010546",
)
_SINGLE_EFFECTS = Paper(
    "Wang et al. 2020",
    "Wang G, Sarkar A, Carbonetto P, Stephens M (2020). A simple new approach to variable selection in regression, "
    "with application to genetic fine mapping. Journal of the Royal Statistical Society B 82, 1273-1300.",
    "10.1111/rssb.12388",
)
_FROM_SUMMARY_DATA = Paper(
    "Zou et al. 2022",
    "Zou Y, Carbonetto P, Wang G, Stephens M (2022). Fine-mapping from summary data with the Sum of Single Effects "
    "model. PLoS Genetics 18, e1010299.",
    "10.1371/journal.pgen.1010299",
)
_RATES = {
    "FWER": "family-wise error rate",
    "FDR": "false discovery rate among variants",
    "mFDR": "marginal false discovery rate among variants",
    "locus FDR": "false discovery rate among loci",
    "new-locus FDR": "false discovery rate among new loci",
    "weak FWER": "chance of any run under no association",
}


@dataclass
class Paragraph:
    sentences: list[str] = field(default_factory=list)
    papers: list[Paper] = field(default_factory=list)

    @property
    def text(self) -> str:
        return " ".join(self.sentences)

    def say(self, sentence: str) -> None:
        if sentence not in self.sentences:
            self.sentences.append(sentence)

    def cite(self, paper: Paper) -> str:
        if paper not in self.papers:
            self.papers.append(paper)
        return paper.cited_as


def methods_paragraph(runs: list[RunRecord]) -> Paragraph:
    paragraph = Paragraph()
    if not runs:
        return paragraph
    last = runs[-1]
    program = f"gwas-adapt {last.version}".strip()
    paragraph.say(f"Summary statistics for {last.counts['tested']:,} variants were analysed with {program}.")
    for run in runs:
        _say_preparation(paragraph, run)
    for run in runs:
        if run.command == "discover":
            _say_discovery(paragraph, run)
        else:
            _say_method(paragraph, run)
        if "finemap" in run.fit:
            _say_finemapping(paragraph, run)
        _say_standing(paragraph, run)
    return paragraph


def _say_standing(paragraph: Paragraph, run: RunRecord) -> None:
    guarantee = run.guarantee
    if guarantee["error_rate"] is None:
        return
    unchecked = unchecked_names(guarantee)
    if guarantee["status"] == "doubtful":
        also = f", and {unchecked} could not be checked" if unchecked else ""
        paragraph.say(f"The error rate is in doubt, because {causes(guarantee)}{also}.")
    elif unchecked:
        paragraph.say(f"The error rate holds as far as it could be checked, and {unchecked} could not be.")
    if run.fit.get("null_variance", 1) == 1 and (sentence := sensitivity_sentence(run.fit, guarantee)):
        paragraph.say(sentence)


def _some(count: int, one: str, several: str = "") -> str:
    return f"{count:,} {one if count == 1 else several or one + 's'}"


def _say_preparation(paragraph: Paragraph, run: RunRecord) -> None:
    options = run.options
    limits = {
        "minor allele frequency": options.get("min_maf"),
        "minor allele count": options.get("min_mac"),
        "INFO": options.get("min_info"),
    }
    reasons = [f"{name} under {limit:g}" for name, limit in limits.items() if limit]
    reasons += ["a place in an excluded region"] if options.get("exclude") else []
    if reasons:
        paragraph.say(f"Variants with {' or '.join(reasons)} had been left out.")
    null = run.fit.get("null")
    is_misleading = any(finding.code is Code.FILTERED_BY_P for finding in run.findings)
    if (regression := run.fit.get("ld_regression")) and not is_misleading:
        is_built_in = null is not None and null["scores"] == LABEL
        source = ", with scores of HapMap 3 variants in the 1000 Genomes Project's Europeans" if is_built_in else ""
        paragraph.say(
            f"The LD score regression intercept ({paragraph.cite(_LD_REGRESSION)}) was {regression['intercept']:.3f} "
            f"(SE {regression['intercept_se']:.3f}){source}."
        )
    if (found := run.fit.get("heritability")) and not found["doubt"]:
        paragraph.say(
            f"By that regression the SNP heritability was {found['h2']:.3f} (SE {found['se']:.3f}), on the "
            f"{found['scale']} scale."
        )
    if (deflation := run.fit.get("deflation") or 1) != 1:
        paragraph.say(f"Chi-square statistics were first divided by {deflation:.3f}.")
    if (variance := run.fit.get("null_variance", 1)) != 1:
        how = NULL_BASES.get(null["basis"], "") if null else ""
        by_n = " It was lower for variants with a smaller sample." if null and null["follows_n"] else ""
        paragraph.say(
            f"Error rates were computed with the variance of null z-scores at {variance:.3f}{how}.{by_n} The p-values "
            "and the conventional loci are not corrected for it."
        )
    if fragile := run.counts.get("fragile"):
        paragraph.say(
            f"Rare or poorly imputed variants (such as those with a minor allele count under {LEAST_MINOR_COUNT} or "
            f"INFO under {LEAST_INFO}; {fragile:,} in all) were held to the conventional threshold."
        )


def _say_weights(paragraph: Paragraph, run: RunRecord) -> None:
    fit = run.fit
    related = fit.get("related", [])
    covariates = covariate_names(run)
    if fit.get("profiles"):
        sources = [_some(len(covariates), "covariate")] if covariates else []
        sources += [_some(len(related), "related trait")] if related else []
        where = "on all variants"
        if fit["mode"] == "cross":
            where = "without each variant's own part of the genome (a cross fit, which is gwas-adapt's extension)"
        paragraph.say(f"Weights were learnt from {' and '.join(sources)}, in a model fitted {where}.")
        for library in fit.get("libraries", []):
            paragraph.say(
                f"One related trait was a combination of a library of {_some(library['traits'], 'trait')}, screened "
                "and weighted by ridge regression on the chromosomes other than each variant's own."
            )
        overlapping = [trait for trait in related if trait["estimator"] != "given" or trait["overlap"]]
        if overlaps := ", ".join(f"{trait['overlap']:.2f}" for trait in overlapping):
            paragraph.say(
                f"Noise from shared samples (correlation {overlaps}) was removed from the related statistics."
            )
    if fit.get("mode") == "given":
        paragraph.say("The prior of each variant was given in advance, and nothing was fitted.")
    if fit.get("calibration"):
        paragraph.say(
            "Thresholds were calibrated to the linkage disequilibrium (LD) of a reference panel by importance sampling "
            f"({paragraph.cite(_IMPORTANCE_SAMPLING)})."
        )


def covariate_names(run: RunRecord) -> list[str]:
    """Those that entered the prior, apart from related traits. A spline or a text column counts once."""
    related = [trait["name"] for trait in run.fit.get("related", [])]
    columns = (name for name in run.fit.get("coefficients", {}).get("pi0", {}) if name != INTERCEPT)
    sources = (name for name in columns if not any(name == trait or name.startswith(f"{trait}: ") for trait in related))
    return list(dict.fromkeys(name.partition("=")[0].partition("[")[0] for name in sources))


def _extension(run: RunRecord) -> str:
    """What the run used that is not in its method's paper."""
    if run.command == "locfdr-n" and run.fit.get("model") == "marginal":
        return "The model for marginal statistics is gwas-adapt's own extension, and is not in that paper."
    if run.command == "boost" and run.guarantee["holds_under_ld"]:
        return "Judging runs by their probability under LD is gwas-adapt's own extension, and is not in that paper."
    return ""


def _say_method(paragraph: Paragraph, run: RunRecord) -> None:
    method = method_called(run.command)
    if method is None:
        return
    guarantee = run.guarantee
    extension = _extension(run)
    credit = f"{'after ' if extension else ''}{paragraph.cite(method.paper)}"
    opening = f"The variants were {method.action} ({method.name}; {credit})"
    if guarantee["error_rate"] is None:
        reason = f", because {causes(guarantee)}" if guarantee["because"] else ""
        paragraph.say(f"{opening}, without a guaranteed error rate{reason}.")
    elif threshold := run.options.get("threshold"):
        paragraph.say(f"{opening}, at the error rate of the conventional threshold p < {p_text(threshold, 6)}.")
    else:
        rate = _RATES[guarantee["error_rate"]]
        source = f" ({paragraph.cite(_FDR_AMONG_LOCI)})" if run.fit.get("loci") else ""
        paragraph.say(f"{opening}, at a {rate}{source} of {guarantee['level']:.2g}.")
    if extension:
        paragraph.say(extension)
    _say_weights(paragraph, run)
    _say_found(paragraph, run, method)


def _say_found(paragraph: Paragraph, run: RunRecord, method: Method) -> None:
    finder, adder = method.name, method.name
    base = run.options.get("base", "none").lower()
    if method is BOOST and base != "none":
        by_bh = (
            "the discoveries of Benjamini and Hochberg's procedure (BH), whose false discovery rate of "
            f"{run.options.get('alpha', 0):g} is among variants and not among loci"
        )
        paragraph.say(f"The runs were added to {by_bh if base == 'bh' else 'the discoveries of the base method'}.")
        finder, adder = f"{'BH' if base == 'bh' else 'the base method'} and the runs together", "The runs"
    if not (loci := run.counts.get("loci")):
        return
    flat = p_text(run.options.get("threshold") or GENOME_WIDE, 6)
    found = _some(loci["found"], "locus was", "loci were")
    is_void = run.guarantee["status"] == "void"
    new = f"{loci['new']:,} new{', for which no error rate holds' if is_void else ''}"
    paragraph.say(f"With {finder}, {found} found ({new}), against {loci['conventional']:,} at p < {flat}.")
    if (added := run.counts.get("added")) and added["loci"] is not None and not is_void:
        paragraph.say(f"{adder} added {_some(added['loci'], 'locus', 'loci')} to those of {added['baseline']}.")
    paragraph.say(f"A locus was the variants within {run.options.get('kb') or DISTANCE_WINDOW_KB:g} kb of a lead.")


def _say_discovery(paragraph: Paragraph, run: RunRecord) -> None:
    options = run.options
    loci = run.counts.get("loci")
    assert loci is not None
    flat = flat_title(options.get("threshold"))
    kb = f"{options.get('kb') or DISTANCE_WINDOW_KB:g} kb"
    conventional = _some(loci["conventional"], "conventional locus", "conventional loci")
    paragraph.say(f"Variants with {flat} were grouped within {kb} of a lead, which gave {conventional}.")
    if run.guarantee["error_rate"] is None:
        paragraph.say(f"No further loci were sought, because {causes(run.guarantee)}.")
        return
    has_panel = run.fit.get("calibration") is not None
    if run.fit.get("profiles"):
        papers = f"{paragraph.cite(CAMT_FWER.paper)}; {paragraph.cite(CAMT_FDR.paper)}"
        paragraph.say(f"Each p-value was then weighted by the variant's prior chance of association ({papers}).")
    _say_weights(paragraph, run)
    in_ld = f" nor in LD (r\u00b2 > {LINKING_R2}) with one" if has_panel else ""
    paragraph.say(
        f"A locus was called new if it was {'neither' if has_panel else 'not'} within that distance of a "
        f"conventionally significant variant (or farther, for very strong signals){in_ld}."
    )
    level = f"a false discovery rate of {options.get('fdr', 0):g} among new loci ({paragraph.cite(_FDR_AMONG_LOCI)})"
    if loci["new"]:
        paragraph.say(
            f"Of {_some(loci['new'], 'new locus', 'new loci')}, {loci.get('fwer', 0):,} passed a weighted threshold "
            f"with the family-wise error rate of the conventional one, and {loci.get('fdr', 0):,} more passed {level}."
        )
    else:
        paragraph.say(f"No locus was new at {level}.")
    if loci["lost"]:
        paragraph.say(
            f"All conventional loci were kept, {loci['lost']:,} of them without passing the weighted threshold."
        )
    if loci.get("fwer") and (joined := run.guarantee.get("joined_fwer")):
        paragraph.say(f"The family-wise error rate of the two thresholds together was at most {joined:.2g}.")
    if loci["found"]:
        resplit = (
            ", and by splitting the statistics into two independent parts with simulated noise" if has_panel else ""
        )
        paragraph.say(
            f"Effects were corrected for the winner's curse ({paragraph.cite(_WINNERS_CURSE)}) by empirical "
            f"Bayes{resplit}."
        )
    if known := known_sentence(run.fit, loci):
        paragraph.say(known)
    _say_replication(paragraph, run)


def _say_replication(paragraph: Paragraph, run: RunRecord) -> None:
    tiers = [tier for name, tier in run.replication.items() if name != "conventional"]
    if tested := sum(tier["tested"] for tier in tiers):
        forecasts = [tier["expected"] for tier in tiers]
        expected = "" if None in forecasts else f", where {sum(filter(None, forecasts)):.1f} were expected"
        paragraph.say(
            f"In a second study, {sum(tier['replicated'] for tier in tiers):,} of the {tested:,} new leads "
            f"that could be tested had a one-sided p under 0.05{expected}."
        )
    if any(tier["tested"] for tier in run.replication.values()):
        paragraph.say(overlap_sentence(run.fit))
    for finding in run.findings:
        if finding.code in (Code.POOR_REPLICATION, Code.REPLICATION_MISMATCH):
            paragraph.say(f"The replication is in doubt, because {finding.code.cause}.")


def _say_finemapping(paragraph: Paragraph, run: RunRecord) -> None:
    counts, record = run.counts["finemap"], run.fit["finemap"]
    if not counts["regions"]:
        return
    papers = f"{paragraph.cite(_SINGLE_EFFECTS)}; {paragraph.cite(_FROM_SUMMARY_DATA)}"
    paragraph.say(
        f"Signals were sought in {_some(counts['regions'], 'region')} with the sum of single effects ({papers})."
    )
    if (size := record["panel_size"]) is None:
        paragraph.say(f"LD came from the study's own {record['panel_samples']:,} samples.")
    else:
        paragraph.say(
            f"LD came from an outside panel of {record['panel_samples']:,} people. gwas-adapt extends that model to "
            f"allow for the panel's error, here as that of {size:,.0f} people, and set aside "
            f"{_some(counts['set_aside'], 'variant')} at odds with it."
        )
    if record["prior"] == "learnt":
        annotations = _some(len(record["enrichments"]), "annotation")
        paragraph.say(f"The prior of being causal was learnt from {annotations}, on other chromosomes.")
    sets = _some(counts["signals"], "credible set")
    flagged = counts["signals"] - counts.get("promised", counts["signals"] - counts["doubtful"])
    paragraph.say(
        f"This gave {sets} at a coverage of {record['coverage']:g}. Of those, {flagged:,} were flagged as doubtful, "
        "as lacking a likely variant, or as too sparsely typed, and the coverage is claimed only for the others."
    )


def learnt_from(run: RunRecord) -> str:
    """For the page, which may name what a paper cannot."""
    names = covariate_names(run)
    shown = [*names[:8], *([f"{len(names) - 8:,} more covariates"] if len(names) > 8 else [])]
    shown += [f"{trait['name']} (a related trait)" for trait in run.fit.get("related", [])]
    if not shown:
        return ""
    if not run.fit.get("profiles"):
        return f"The weights are flat: nothing was gained on held-out data from {', '.join(shown)}."
    return f"The weights were learnt from {', '.join(shown)}."
