"""A paragraph for a paper's methods, filled in from the run logs."""

import os
from typing import Any

from gwas_adapt.methods.pvalues import p_text

_PAPERS = {
    "Zhou et al. 2021": "Zhou, Zhang and Chen (2021). Covariate adaptive familywise error rate control for "
    "genome-wide association studies. Biometrika.",
    "Zhang and Chen 2022": "Zhang and Chen (2022). Covariate adaptive false discovery rate control with applications "
    "to omics-wide multiple testing. JASA 117, 411-427.",
    "Naiman and Priebe 2001": "Naiman and Priebe (2001). Computing scan statistic p values using importance sampling, "
    "with applications to genetics and medical image analysis. J Comput Graph Stat.",
    "Siegmund et al. 2011": "Siegmund, Zhang and Yakir (2011). False discovery rate for scanning statistics. "
    "Biometrika 98, 979-985.",
    "Bulik-Sullivan et al. 2015": "Bulik-Sullivan and others (2015). LD Score regression distinguishes confounding "
    "from polygenicity in genome-wide association studies. Nature Genetics 47, 291-295.",
    "Karmakar et al. 2022": "Karmakar, Heller and Rosset (2022). Inference with approximate local false discovery "
    "rates. Preprint.",
    "Ramos and Park 2022": "Ramos and Park (2022). Power boosting for ordered multiple hypotheses with application to "
    "genome-wide association studies. Journal of Computational Innovation and Analytics 1, 1-17.",
}
_WHAT = {
    "camt-fwer": "given covariate-adaptive significance thresholds (camt-fwer; Zhou et al. 2021)",
    "camt-fdr": "ranked with covariate-adaptive weights (camt-fdr; Zhang and Chen 2022)",
    "locfdr-n": "given local false discovery rates that use their neighbours (locfdr-n; after Karmakar et al. 2022)",
    "boost": "searched for runs of small p-values (boost; Ramos and Park 2022)",
}
_RATES = {
    "FWER": "family-wise error rate",
    "FDR": "false discovery rate among variants",
    "mFDR": "marginal false discovery rate among variants",
    "locus FDR": "false discovery rate among loci (Siegmund et al. 2011)",
    "weak FWER": "chance of any run under no association",
}


def methods_paragraph(runs: list[dict[str, Any]]) -> tuple[str, list[str]]:
    """The text, and the papers that it cites."""
    if not runs:
        return "", []
    version = runs[-1].get("versions", {}).get("gwas-adapt", "")
    sentences = [f"Summary statistics were analysed with gwas-adapt {version}".strip() + "."]
    sentences += [sentence for run in runs for sentence in _describe(run)]
    if regression := next((own for run in runs if (own := run["fit"].get("ld_regression"))), None):
        sentences.append(
            f"The LD score regression intercept (Bulik-Sullivan et al. 2015) was {regression['intercept']:.3f} "
            f"(SE {regression['intercept_se']:.3f})."
        )
    text = " ".join(sentences)
    return text, [paper for key, paper in _PAPERS.items() if key in text]


def _describe(run: dict[str, Any]) -> list[str]:
    options, fit, guarantee = run["options"], run["fit"], run["guarantee"]
    opening = f"The {run['counts']['tested']:,} variants were {_WHAT[run['command']]}"
    if guarantee["error_rate"] is None:
        sentences = [f"{opening}, without a guaranteed error rate."]
    elif threshold := options.get("threshold"):
        sentences = [f"{opening}, at the error rate of the conventional threshold p < {p_text(threshold, 6)}."]
    else:
        sentences = [f"{opening}, at a {_RATES[guarantee['error_rate']]} of {guarantee['level']:.2g}."]
    if (fit.get("deflation") or 1) > 1:
        sentences.append(f"Chi-square statistics were first divided by {fit['deflation']:.3f}.")
    sources = [os.path.basename(path) for path in options.get("annot", [])] or options.get("covariate", [])
    if fit.get("mode") in ("cross", "in-sample") and (sources or fit.get("related")):
        names = [*sources, *(f"the related trait {own['name']}" for own in fit.get("related", []))]
        where = "without each variant's own part of the genome" if fit["mode"] == "cross" else "on all variants"
        sentences.append(f"Weights were learnt from {', '.join(names)}, in a model fitted {where}.")
    sentences += [
        f"Noise shared with {own['name']} (correlation {own['overlap']:.2f}) was removed first."
        for own in fit.get("related", [])
        if own["estimator"] != "given" or own["overlap"]
    ]
    if options.get("ld_ref"):
        use = "Thresholds were calibrated by importance sampling (Naiman and Priebe 2001) to the LD in"
        sentences.append(f"{use if fit.get('calibration') else 'LD came from'} {os.path.basename(options['ld_ref'])}.")
    if loci := fit.get("loci"):
        sentences.append(f"A locus was the variants within {loci['kb']:g} kb of a lead.")
    return sentences
