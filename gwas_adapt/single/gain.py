"""What a method added to its own baseline, and the terminal's summary of it."""

from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array, scatter
from gwas_adapt.io.sumstats.decisions import BASELINES
from gwas_adapt.methods.baselines import count
from gwas_adapt.methods.catalogue import BOOST, Method
from gwas_adapt.methods.loci.definition import Loci, in_genomic_order, within_reach
from gwas_adapt.methods.pvalues import p_text
from gwas_adapt.run.log import Added, Counts
from gwas_adapt.study.study import Study

_TITLES = {
    "holm": "Holm",
    "weighted_bonferroni": "weighted Bonferroni",
    "bh": "BH",
    "storey": "Storey",
    "adaptive_bh": "adaptive BH",
    "sun_cai": "Sun and Cai",
    "base": "the base method",
}


@dataclass(frozen=True)
class Baseline:
    """The plain procedure that a method sets out to beat."""

    title: str
    reject: Array  # for the study's tested rows

    @classmethod
    def of(cls, method: Method, study: Study, level: float) -> "Baseline":
        return cls(_TITLES[method.baseline], BASELINES[method.baseline](study.null_log_p, level))


def added_to(baseline: Baseline, study: Study, reject: Array, loci: Loci | None, reach: int) -> Added:
    """`reject` follows the table. A locus is added if the baseline has no discovery in it or near its lead."""
    by_baseline = scatter(baseline.reject, study.rows, len(study), False)
    by_baseline[study.fragile] = reject[study.fragile]  # no method decides on these
    added = Added(baseline=baseline.title, variants=count(reject & ~by_baseline), loci=None)
    if loci is not None:
        sites = study.variants.sites()
        theirs = in_genomic_order(np.flatnonzero(by_baseline), sites)
        is_near = within_reach(sites[loci.leads], sites[theirs], study.log_p[theirs], reach) >= 0
        added["loci"] = count(loci.holding(reject) & ~loci.holding(by_baseline) & ~is_near)
    return added


def summary_rows(
    method: Method, counts: Counts, baselines: dict[str, int], threshold: float, is_void: bool
) -> list[tuple[str, str]]:
    flat = f"p < {p_text(threshold, 6)}"
    added = counts.get("added")
    finder = f"{added['baseline']} and the runs" if added and method is BOOST else method.name
    lines = [("rows", counts["rows"]), ("tested", counts["tested"])]
    lines += [(f"untested: {reason.replace('_', ' ')}", n) for reason, n in counts["untested"].items() if n]
    lines += [(f"rejected by {finder}", counts["rejected"]), (f"rejected by {flat}", baselines["conventional"])]
    lines += [(f"rejected by {_TITLES.get(name, name)}", n) for name, n in baselines.items() if name != "conventional"]
    if loci := counts.get("loci"):
        lines += [(f"loci by {finder}", loci["found"]), (f"loci by {flat}", loci["conventional"])]
        lines += [("new loci, with no error rate" if is_void else "new loci", loci["new"])]
        lines += [(f"lost: loci that only {flat} finds", loci["lost"])]
    if added and not is_void:
        unit, number = ("variants", added["variants"]) if added["loci"] is None else ("loci", added["loci"])
        lines += [
            (f"{unit} that {'the runs' if method is BOOST else method.name} added to {added['baseline']}", number)
        ]
    return [(name, f"{n:,}") for name, n in lines]
