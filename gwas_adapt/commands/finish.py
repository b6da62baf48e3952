"""The last step of every method: write the table, and fill in the log and the summary."""

from dataclasses import dataclass, field
from typing import Any, Protocol

from gwas_adapt.arrays import Array, scatter
from gwas_adapt.commands.confounding import Confounding
from gwas_adapt.commands.run import Run
from gwas_adapt.io.output.results import NewColumn, ResultTable
from gwas_adapt.io.output.write import write_result
from gwas_adapt.io.sumstats.read import Sumstats
from gwas_adapt.methods import guarantees
from gwas_adapt.methods.baselines import count
from gwas_adapt.methods.inflation import UNIFORM_INFLATION
from gwas_adapt.methods.loci.claims import Claim, Comparison
from gwas_adapt.methods.pvalues import GENOME_WIDE, at_most, deflate, p_text

_BASELINE_TITLES = {
    "holm": "Holm",
    "weighted_bonferroni": "weighted Bonferroni",
    "bh": "BH",
    "storey": "Storey",
    "adaptive_bh": "adaptive BH",
    "sun_cai": "Sun and Cai",
    "base": "the base method",
}


class MethodResult(Protocol):
    @property
    def reject(self) -> Array: ...
    @property
    def baselines(self) -> dict[str, int]: ...
    @property
    def fit(self) -> dict[str, Any]: ...
    @property
    def guarantee(self) -> dict[str, Any]: ...
    @property
    def warnings(self) -> tuple[str, ...]: ...


@dataclass(frozen=True)
class Outcome:
    """A method's result for `rows` of the table."""

    sumstats: Sumstats
    rows: Array
    result: MethodResult
    new: list[NewColumn]
    confounding: Confounding
    units: list[Array] = field(default_factory=list)  # as in a Claim
    conventional: float = GENOME_WIDE


def finish(run: Run, title: str, outcome: Outcome) -> None:
    command, sumstats, result = run.log.command, outcome.sumstats, outcome.result
    decisions = NewColumn(f"{command.replace('-', '_')}_reject", result.reject, "integer", f"1 if {command} rejects")
    # The regression has the last word on inflation.
    regressed = outcome.confounding.regression is not None
    run.warnings.extend(own for own in result.warnings if not (regressed and own.startswith(UNIFORM_INFLATION)))
    with run.stage("write", "Write the table"):
        write_result(
            run.outputs, run.target, ResultTable(sumstats, outcome.rows, [*outcome.new, decisions]), run.warnings
        )

    # The yardstick has every row with a p-value, even those that the method could not test.
    usual = at_most(sumstats.log_p_as_read, outcome.conventional)
    usual[usual] = at_most(deflate(sumstats.log_p_as_read[usual], sumstats.deflation), outcome.conventional)
    loci = _count_loci(outcome, usual)
    log = run.log
    log.counts = {"rows": len(sumstats), "tested": len(outcome.rows), "rejected": count(result.reject)}
    log.counts |= {"untested": sumstats.untested, "loci": loci}
    log.baselines = result.baselines | {"conventional": count(usual)}
    log.fit = result.fit | outcome.confounding.record() | ({"inflation_note": None} if regressed else {})
    log.guarantee = result.guarantee
    if sumstats.deflation > 1:
        log.guarantee = guarantees.deflated(result.guarantee, sumstats.deflation)
    run.notes.extend(filter(None, [log.fit["inflation_note"]]))

    flat = f"p < {p_text(outcome.conventional, 6)}"
    lines = [("rows", len(sumstats)), ("tested", len(outcome.rows))]
    lines += [(f"untested: {reason.replace('_', ' ')}", n) for reason, n in sumstats.untested.items() if n]
    lines += [(f"rejected by {command}", count(result.reject)), (f"rejected by {flat}", count(usual))]
    lines += [(f"rejected by {_BASELINE_TITLES[k]}", n) for k, n in result.baselines.items() if k != "conventional"]
    if loci is not None:
        lines += [(f"loci by {command}", loci["found"]), (f"loci by {flat}", loci["conventional"])]
        lines += [("new loci", loci["new"]), ("lost loci", loci["lost"])]
    run.summary = title, [(name, f"{n:,}") for name, n in lines]


def _count_loci(outcome: Outcome, usual: Array) -> dict[str, int] | None:
    sumstats = outcome.sumstats
    if not sumstats.variants.placed.any():
        return None
    claim = Claim(*(scatter(own, outcome.rows, len(usual), 0) for own in (outcome.result.reject, *outcome.units)))
    places = sumstats.variants.chrom, sumstats.variants.pos
    return Comparison.by_distance(claim, usual, sumstats.log_p_as_read, *places).counts()
