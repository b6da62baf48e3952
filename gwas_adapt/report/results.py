"""What `report` says of one method's result."""

from dataclasses import dataclass

from gwas_adapt.arrays import Array
from gwas_adapt.io.sumstats.decisions import Decisions
from gwas_adapt.methods.baselines import count
from gwas_adapt.methods.pvalues import at_most, p_text
from gwas_adapt.run.log import RunRecord
from gwas_adapt.study.discovery import Discovery

_RATE_TITLES = {
    "FDR": "FDR among variants",
    "mFDR": "FDR among variants",
    "locus FDR": "FDR among loci",
    "new-locus FDR": "FDR among new loci",
}


@dataclass(frozen=True)
class MethodResult:
    decisions: Decisions
    run: RunRecord | None
    view: Discovery
    least_level: Array | None  # for each row, the least level at which it is rejected

    @property
    def conventional(self) -> Array:
        return at_most(self.view.log_p, self.view.threshold)

    @property
    def spent_a_threshold(self) -> bool:
        return self.run is not None and bool(self.run.options.get("threshold")) and self.decisions.baseline == "holm"

    @property
    def is_void(self) -> bool:
        return self.run is not None and self.run.guarantee["status"] == "void"

    @property
    def has_flat_baseline(self) -> bool:
        """Whether the conventional threshold is what the run set out to beat."""
        rate = self.run and self.run.guarantee["error_rate"]
        return self.spent_a_threshold or rate in ("locus FDR", "new-locus FDR")

    @property
    def error_rate(self) -> str:
        if self.run is None:
            return "unknown"
        guarantee = self.run.guarantee
        rate = guarantee["error_rate"]
        if rate is None:
            return "none promised"
        doubt = " (doubtful)" if guarantee["status"] == "doubtful" else ""
        if self.spent_a_threshold:
            return f"that of p < {p_text(self.view.threshold, 6)}{doubt}"
        if self.run.options.get("base", "none").lower() != "none":
            return f"its base's, and {guarantee['level']:.2g} for runs{doubt}"
        return f"{_RATE_TITLES.get(rate, rate)} {guarantee['level']:.2g}{doubt}"

    @property
    def vouches_for_loci(self) -> bool:
        return self.run is not None and self.run.guarantee["error_rate"] in ("FWER", "locus FDR", "new-locus FDR")


def variant_counts(result: MethodResult) -> list[int]:
    """Found, conventional, new and lost, for a file with no positions."""
    reject = result.decisions.reject
    conventional = result.conventional
    return [count(mask) for mask in (reject, conventional, reject & ~conventional, conventional & ~reject)]
