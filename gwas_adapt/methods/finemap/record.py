"""What a run's log says of its fine-mapping, and what that promises."""

from typing import Literal, NotRequired, TypedDict

from gwas_adapt.findings import Check
from gwas_adapt.methods.guarantees import Guarantee, promise, resting_on

DOUBTS = ("doubtful", "lead_missing", "sparse")  # the flags that take a set's promise away


class Enrichment(TypedDict):
    log_enrichment: float  # inside against outside, or for two standard deviations of a continuous annotation
    standard_error: float


class FinemapCounts(TypedDict):
    regions: int
    mapped: int  # those with a set
    signals: int
    doubtful: int
    lead_missing: int
    sparse: NotRequired[int]
    promised: NotRequired[int]  # with none of those three flags
    set_aside: int


class FinemapRecord(TypedDict):
    coverage: float
    panel_samples: int
    panel_size: float | None  # as learnt. None for the study's own LD
    prior: Literal["flat", "learnt"]
    flat_because: str | None
    enrichments: dict[str, Enrichment]
    missing_leads: list[str]
    null_variance: float


def coverage_promise(coverage: float) -> Guarantee:
    statement = (
        f"A set that is not flagged {', '.join(DOUBTS[:-1])} or {DOUBTS[-1]} holds a causal variant with a "
        f"chance of about {coverage:g}."
    )
    assumptions = "the causal variants are in the file", "the panel has the study's ancestry"
    return resting_on(promise("false sets", round(1 - coverage, 10), True, statement, *assumptions), Check.PANEL)
