"""discover's two lists on the test bed at full size: the false loci among the new ones, and their effects."""

from collections.abc import Iterator

import numpy as np

from benchmarks.validation.bed import Bed, main_bed
from benchmarks.validation.monte_carlo import ALPHA, Outcome, Row, Settings, ratio_interval, repeat, summarise
from gwas_adapt.arrays import Array, sites_of
from gwas_adapt.limits import GENOME_WIDE
from gwas_adapt.methods.camt.both_lists import both_lists
from gwas_adapt.methods.camt.fwer import PI0_ALONE
from gwas_adapt.methods.camt.problem import Setting, prepare
from gwas_adapt.methods.loci.definition import LocusRule, define_loci, panel_linker
from gwas_adapt.methods.pvalues import at_most, log_p_from_z
from gwas_adapt.methods.worth.shrink import Selection, shrink_leads
from gwas_adapt.run.parallel import thread_budget

_RUNS = {"no signal": 20, "sparse": 20, "polygenic": 8}


def _judge(bed: Bed, z: Array, truth: Array, null: Array, has_reference: bool, seed: int) -> dict[str, float]:
    log_p = log_p_from_z(z)
    sites = sites_of(*bed.places.values())
    panel = bed.panel if has_reference else None
    covariates = bed.covariates("informative" if has_reference else "none")
    rule = LocusRule(link=panel and panel_linker(panel))
    with thread_budget(1):
        setting = Setting(covariates=covariates, places=tuple(bed.places.values()), genotypes=panel)
        problem = prepare(log_p, setting, PI0_ALONE)
        lists = both_lists(problem, GENOME_WIDE, ALPHA, rule.reach, seed)
        loci = define_loci(
            log_p, sites, lists.fwer.reject | at_most(lists.log_q, ALPHA), rule, lists.fwer.log_weighted_p
        )
        new = loci.leads[loci.is_new]
        selection = Selection(log_p, sites, lists.log_weight, lists.log_cutoff, rule)
        signed = panel and (panel, np.sign(z).astype(np.int8))
        shrunk = shrink_leads(selection, log_p[new], lists.log_weight[new], np.ones(len(new), bool), signed, seed)
    return {
        "holds": lists.guarantee["status"] == "holds",
        "conventional": np.count_nonzero(~null[loci.leads[~loci.is_new]]),
        "true_new": np.count_nonzero(~null[new]),
        "false_share": np.count_nonzero(null[new]) / max(len(new), 1),
        "any_fdr": np.any(loci.is_new & ~loci.holding(lists.fwer.reject)),
        "seen": np.abs(z[new]).sum(),
        "shrunk": shrunk.size.sum(),
        "truth": np.sign(z[new]) @ truth[new],
    }


def with_effect_ratios(rows: list[Row], outcomes: list[Outcome]) -> list[Row]:
    """The new leads' summed effects over the truth, as seen and as shrunk."""
    for row in rows:
        seen, shrunk, truth = (
            np.array([outcome[row["procedure"]][metric] for outcome in outcomes])
            for metric in ("seen", "shrunk", "truth")
        )
        if truth.sum() > 1:
            row |= {"seen_ratio": ratio_interval(seen, truth), "shrunk_ratio": ratio_interval(shrunk, truth)}
    return rows


def new_loci(settings: Settings) -> Iterator[Row]:
    bed = main_bed(settings).warmed("informative")
    for trait, runs in _RUNS.items():

        def one_run(run: int, trait: str = trait) -> Outcome:
            rng = settings.rng("discover", trait, run)
            study = bed.draw(trait, rng)
            truth = bed.z_of(study.effects, np.zeros_like(study.noise), rng) * ~study.null
            z = study.z.astype(float)
            return {name: _judge(bed, z, truth, study.null, name == "reference", run) for name in ("none", "reference")}

        outcomes = repeat(one_run, settings.runs(runs))
        yield from with_effect_ratios(summarise(outcomes, {"trait": trait}), outcomes)
