"""Words that the terminal and the pages share. It imports nothing heavy."""

from __future__ import annotations

import math
from statistics import NormalDist
from typing import TYPE_CHECKING

from gwas_adapt.findings import Check, Code, Outcome
from gwas_adapt.limits import GENOME_WIDE, flat_title, p_text
from gwas_adapt.methods.finemap.record import FinemapCounts
from gwas_adapt.run.log import ColocCounts, GatherCounts, LoggedFit, RunRecord

if TYPE_CHECKING:
    from gwas_adapt.methods.finemap.record import FinemapRecord
    from gwas_adapt.methods.guarantees import Guarantee
    from gwas_adapt.methods.loci.definition import LocusCounts

BASELINE_TITLES = {
    "holm": "Holm",
    "weighted_bonferroni": "weighted Bonferroni",
    "bh": "BH",
    "storey": "Storey",
    "adaptive_bh": "adaptive BH",
    "sun_cai": "Sun and Cai",
    "base": "the base method",
}
NULL_BASES = {
    "intercept": "",
    "sparse scores": ", where the line of these sparse scores has a variant with no LD",
    "upper bound": ", the intercept's upper 95% bound",
    "lambda": ", the most that the inflation of the statistics leaves possible",
}
_RATE_MEANINGS = {
    "FWER": "FWER is the chance of even one false discovery.",
    "weak FWER": "FWER is the chance of even one false discovery.",
    "false sets": "A set is false if none of its variants is causal.",
}
_CHECK_TITLES: dict[str, str] = {
    Check.SELECTION: "selection by p",
    Check.RARE_VARIANTS: "rare variants",
    Check.COVARIATES: "the covariates",
    Check.PANEL: "the panel",
}
_FDR_MEANING = "FDR is the expected share of discoveries that are false."


def causes(guarantee: Guarantee) -> str:
    codes = (Code.labelled(label) for label in guarantee["because"])
    return "; ".join(code.cause for code in codes if code)


def unchecked_names(guarantee: Guarantee) -> str:
    """As in "confounding and rare variants". Empty if everything was checked."""
    *others, last = [_CHECK_TITLES.get(name, name) for name in guarantee["to_check"]] or [""]
    return f"{', '.join(others)} and {last}" if others else last


def status_sentence(guarantee: Guarantee) -> str:
    needs = [f"{_CHECK_TITLES.get(name, name)} ({need})" for name, need in guarantee["to_check"].items()]
    unchecked = f"not checked: {'; '.join(needs)}."
    if guarantee["status"] == "holds":
        if needs:
            return f"The guarantee holds as far as it could be checked, and {_was(needs)} {unchecked}"
        return "The guarantee holds: each of its assumptions was checked."
    if guarantee["status"] == "doubtful":
        return f"The guarantee is doubtful: {causes(guarantee)}" + (
            f", and {_was(needs)} {unchecked}" if needs else "."
        )
    because = f" ({', '.join(guarantee['because'])})" if guarantee["because"] else ""
    return f"The guarantee is void{because}."


def _was(things: list[str]) -> str:
    return "this was" if len(things) == 1 else "these were"


def null_sentence(fit: LoggedFit) -> str:
    """How the variance of null z was set. Empty if the file was trusted."""
    null, regression = fit.get("null"), fit.get("ld_regression")
    said = ""
    if regression:
        source = f", with the scores of {null['scores']}" if null and null["scores"] else ""
        said = (
            f"The LD score intercept is {regression['intercept']:.3f} (SE {regression['intercept_se']:.3f}){source}. "
        )
    if null is None or null["basis"] == "trusted":
        return said.strip()
    by_n = " at the full N, and less at a smaller one" if null["follows_n"] else ""
    return f"{said}The rates allow for a null variance of {fit['null_variance']:.3f}{by_n}{NULL_BASES[null['basis']]}."


def sensitivity_sentence(fit: LoggedFit, guarantee: Guarantee) -> str:
    """What a better knowledge of the null could change. Empty if it was measured, or if no new locus depends on it."""
    sensitivity, curve = fit.get("sensitivity"), fit.get("new_loci_by_variance") or {}
    if not sensitivity or not guarantee["error_rate"] or not any(curve.values()):
        return ""
    variance = fit.get("null_variance", 1)
    if "null" in fit and fit["null"]["basis"] == "lambda" and (more := curve["1"] - curve[f"{variance:.4g}"]) > 0:
        return f"That bound counts signal as confounding. A dense panel (--ref) could regain up to {more:,} new loci."
    if guarantee["checks"].get(Check.CONFOUNDING) != Outcome.UNCHECKED or variance != 1:
        return ""
    return f"If confounding gave null z a variance of 1.1, {sensitivity['1.1']:,} of the new loci would remain."


def looseness_sentence(run: RunRecord) -> str:
    """Empty unless the null's variance makes the conventional threshold at least twice as loose as it looks."""
    threshold, variance = run.options.get("threshold") or GENOME_WIDE, run.fit.get("null_variance", 1)
    loci, standing = run.counts.get("loci"), run.fit.get("conventional_standing")
    level = 2 * NormalDist().cdf(NormalDist().inv_cdf(threshold / 2) / math.sqrt(variance))
    if level < 2 * threshold or not loci or not loci["conventional"] or standing is None:
        return ""
    return (
        f"At a null variance of {variance:.2f}, {flat_title(threshold)} is as loose as p < {p_text(level, 1)}, and "
        f"{standing:,} of the {loci['conventional']:,} conventional loci stand after the correction."
    )


def heritability_sentence(fit: LoggedFit) -> str:
    if not (found := fit.get("heritability")):
        return ""
    doubt = f" It is in doubt: {found['doubt']}." if found["doubt"] else ""
    return f"The SNP heritability is {found['h2']:.3f} (SE {found['se']:.3f}), on the {found['scale']} scale.{doubt}"


def rate_meaning(guarantee: Guarantee) -> str:
    return _RATE_MEANINGS.get(guarantee["error_rate"], _FDR_MEANING) if guarantee["error_rate"] else ""


def small_p_text(log_p: float) -> str:
    """To two digits, however small."""
    if math.isnan(log_p):
        return "NA"
    exponent = log_p / math.log(10)
    if exponent > -3:
        return f"{10**exponent:.2g}"
    power = math.floor(exponent)
    digits, carry = f"{10 ** (exponent - power):.1e}".split("e")
    return f"{digits}e{power + int(carry)}"


def borrowed_sentence(fit: LoggedFit) -> str:
    if (borrowed := fit.get("borrowed")) is None:
        return ""
    chief = ", ".join(f"{name} ({count:,})" for name, count in list(borrowed["by_trait"].items())[:3])
    found = f"{borrowed['loci']:,} of the new loci are found only by borrowing"
    found += f", most from {chief}" if chief else ""
    return f"{found}. With no related trait there are {borrowed['new_without']:,}."


def coloc_sentence(counts: ColocCounts) -> str:
    tried = f"Another trait had a signal in {counts['with_a_signal']:,} of the {counts['tried']:,} cases tried."
    lacking = f" Another {counts['unshared']:,} lack each other's likely variants." if counts["unshared"] else ""
    return (
        f"{tried} Pairs of signals compared: {counts['compared']:,}, with H4 over 0.8 in {counts['likely']:,}.{lacking}"
    )


def sets_sentence(counts: FinemapCounts) -> str:
    promised = counts.get("promised", counts["signals"] - counts["doubtful"])
    flagged = {"doubtful": counts["doubtful"], "lead_missing": counts["lead_missing"], "sparse": counts.get("sparse")}
    flags = ", ".join(f"{name} {count:,}" for name, count in flagged.items() if count)
    others = f" Another {counts['signals'] - promised:,} have a flag ({flags})." if promised < counts["signals"] else ""
    return f"Credible sets that carry the promise: {promised:,}.{others}"


def finemap_sentences(record: FinemapRecord) -> list[str]:
    sentences = []
    if (size := record["panel_size"]) is not None and size < 0.95 * record["panel_samples"]:
        sentences.append(
            f"The panel's {record['panel_samples']:,} people fit this study as well as {size:,.0f} of its own would."
        )
    if record["prior"] == "learnt":
        sentences.append(f"The prior of being causal was learnt from annotations ({len(record['enrichments']):,}).")
    else:
        sentences.append(f"The prior of being causal is flat: {record['flat_because']}.")
    return sentences


def trait_counts(counts: GatherCounts) -> list[tuple[str, int]]:
    statuses = counts["statuses"]
    return [
        ("holds, with everything checked", statuses.get("holds", 0) - counts["unchecked"]),
        ("holds, with something unchecked", counts["unchecked"]),
        *((status, statuses.get(status, 0)) for status in ("doubtful", "void", "failed")),
    ]


def known_sentence(fit: LoggedFit, loci: LocusCounts) -> str:
    """Empty without a list of known associations."""
    if "known" not in fit:
        return ""
    known = f"Of the {loci['found']:,} loci, {fit['known']:,} are near a known association"
    if (unreported := fit.get("unreported")) is None:
        return f"{known}. Most of a list could not be placed, so the others may be known too."
    return f"{known}, and {unreported:,} of the {loci['new']:,} new ones are near none." if loci["new"] else f"{known}."


def overlap_sentence(fit: LoggedFit) -> str:
    """Empty without a replication."""
    if "replication_overlap" not in fit:
        return ""
    if overlap := fit["replication_overlap"]:
        return f"The two studies share samples (correlation {overlap:.2f}), and only the independent part was counted."
    return "The two studies were taken to share no samples."
