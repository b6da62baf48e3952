"""The clumps of each method's discoveries in a result, beside those of its baseline."""

from dataclasses import dataclass, replace

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.errors import DataError
from gwas_adapt.findings import Code
from gwas_adapt.io.sumstats.decisions import (
    BASELINES,
    Decisions,
    baseline_on,
    last_run,
    level_of,
    read_decisions,
)
from gwas_adapt.limits import GENOME_WIDE
from gwas_adapt.methods.loci.claims import Claim, Clumps, Comparison, clumps_of
from gwas_adapt.methods.loci.clump import ClumpResult, clump
from gwas_adapt.methods.pvalues import at_most
from gwas_adapt.run.log import RunRecord
from gwas_adapt.run.run import Run
from gwas_adapt.single.options import ClumpSummaryOptions
from gwas_adapt.study.inputs import References
from gwas_adapt.study.place import place_some
from gwas_adapt.study.study import Study

_THRESHOLD, _CONVENTIONAL = "p_threshold", "conventional"


@dataclass(frozen=True)
class Selection:
    method: str
    claim: Claim
    baseline: str
    baseline_reject: Array
    is_void: bool = False


def _of_a_method(decisions: Decisions, run: RunRecord | None) -> Selection:
    is_void = run is not None and run.guarantee["status"] == "void"
    selection = Selection(decisions.method, decisions.claim, decisions.baseline, decisions.baseline_reject, is_void)
    is_of_discover = run is not None and run.command == "discover" and decisions.method.startswith("camt")
    if not is_of_discover and decisions.claim.lead is None:
        return selection
    # BH's rate is among variants, so it is no yardstick for a rate among loci.
    threshold = (run.options.get("threshold") if run else None) or GENOME_WIDE
    return replace(selection, baseline=_CONVENTIONAL, baseline_reject=at_most(decisions.log_p, threshold))


def selections_in(study: Study, options: ClumpSummaryOptions) -> list[Selection]:
    decisions = [] if options.p_threshold else read_decisions(study.sumstats, study.log_p, options.alpha)
    log_p = decisions[-1].log_p if decisions else study.log_p
    if options.p_threshold:
        hits = at_most(log_p, options.p_threshold)
        selections = [Selection(_THRESHOLD, Claim(hits), _THRESHOLD, hits)]
    else:
        selections = [_of_a_method(decision, last_run(study.sumstats.file, decision.method)) for decision in decisions]
        tested = np.any([decision.tested for decision in decisions], axis=0) if decisions else ~np.isnan(log_p)
        null_log_p = decisions[-1].null_log_p if decisions else log_p
        for name in BASELINES:
            levels = [decision.alpha for decision in decisions if decision.baseline == name]
            reject = baseline_on(
                null_log_p, tested, name, levels[-1] if levels else options.alpha or level_of(study.sumstats.file)
            )
            selections.append(Selection(name, Claim(reject), name, reject))
    if options.baseline_p is None:
        return selections
    hits = at_most(log_p, options.baseline_p)
    selections.append(Selection(_CONVENTIONAL, Claim(hits), _CONVENTIONAL, hits))
    return [replace(selection, baseline=_CONVENTIONAL, baseline_reject=hits) for selection in selections]


def compare(
    run: Run, options: ClumpSummaryOptions, study: Study, selections: list[Selection], references: References
) -> tuple[Study, list[Comparison]]:
    """Also returns the study, with the panel's places for the discoveries that had none."""
    wanted = np.any(
        [mask for selection in selections for mask in (selection.claim.reject, selection.baseline_reject)], axis=0
    )
    counts = run.log.counts
    counts["rows"] += len(study)
    counts["tested"] += len(study.rows)
    counts["rejected"] += int(np.count_nonzero(wanted))
    counts["untested"] = {why: n + counts["untested"].get(why, 0) for why, n in study.untested.items()}

    off_panel = "Hits among the others are clumped by distance, and flagged."
    study, rows, match = place_some(run, study, references, wanted, off_panel)
    sumstats = study.sumstats
    variants = sumstats.variants.take(rows)
    if not variants.placed.any():
        raise DataError(
            f"{sumstats.file.table.label} has no chromosomes and positions. Give --ld-ref to look them up by ID, "
            "or run the camt command with --add-positions."
        )
    if unplaced := int(np.count_nonzero(wanted[rows] & ~variants.placed)):
        message = f"{unplaced:,} of the discoveries have no chromosome or position, so they are in no clump."
        run.findings.add(Code.NO_POSITIONS, message)
    # Ties in p go to the variant that comes first in the panel.
    order = np.lexsort((variants.id, variants.sites(), *([match.panel_order()] if match else [])))
    order = order[variants.placed[order]]
    done: dict[bytes, ClumpResult] = {}

    def clumper(table_rows: Array) -> ClumpResult:
        chosen = np.searchsorted(rows, table_rows)
        if (key := chosen.tobytes()) not in done:
            done[key] = clump(
                sumstats.log_p[table_rows],
                variants.chrom[chosen],
                variants.pos[chosen],
                (lambda some: match.read(chosen[some])) if match else None,
                r2=options.r2,
                kb=options.kb,
                log_p=True,
                threads=run.threads,
            )
        return done[key]

    def loci(claim: Claim) -> Clumps:
        return clumps_of(claim, rows[order][claim.reject[rows[order]]], sumstats.log_p, clumper)

    return study, [
        Comparison(loci(selection.claim), loci(Claim(selection.baseline_reject)), selection.claim.lead is not None)
        for selection in selections
    ]
