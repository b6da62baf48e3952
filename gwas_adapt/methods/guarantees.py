"""What a run promises, and whether what it found lets the promise stand. docs/validation.md holds the evidence."""

from typing import Literal, NotRequired, TypedDict

from gwas_adapt.findings import FAILS, Check, Code, Evidence, Findings, Outcome, Severity

Status = Literal["holds", "doubtful", "void"]
ErrorRate = Literal["FWER", "weak FWER", "FDR", "mFDR", "locus FDR", "new-locus FDR", "false sets"]

VALID_P = "null p-values are uniform or conservative (no confounding, and no rows filtered out by p)"
NULL_UNDER_LD = "a variant counts as null only if it is in LD with no causal variant"
PANEL_FITS = "the p-values are two-sided, and the panel has the study's ancestry"
NOT_AMONG_LOCI = " Among loci it can be far higher."

# Every rate rests on these, and a method that sees only arrays cannot tell the last three.
_ALWAYS = (Check.SELECTION, Check.RARE_VARIANTS, Check.CONFOUNDING, Check.COMPLETENESS)
_BY_THE_STUDY = _ALWAYS[1:]
# What would let each be checked, where the run has nothing more exact to say.
_NEEDS = {
    Check.SELECTION: "give all of the study's variants",
    Check.RARE_VARIANTS: "use `discover` or a command, which read each variant's frequency and N",
    Check.CONFOUNDING: "give total LD scores, with --ref or --ld-scores",
    Check.COVARIATES: "give more variants",
    Check.PANEL: "give more variants that the panel has",
    Check.INDEPENDENCE: "give positions, and use the cross fit",
    Check.COMPLETENESS: "use `discover` or a command, which look for missing chromosomes",
}


class Guarantee(TypedDict):
    error_rate: ErrorRate | None  # None when the run promises nothing
    level: float | None
    holds_under_ld: bool
    statement: str
    assumptions: list[str]
    status: Status
    because: list[str]  # the codes of the findings behind the status
    checks: dict[str, str]  # the outcome of each that the run rests on
    to_check: dict[str, str]  # for each that is unchecked, what would let it be checked
    joined_fwer: NotRequired[float | None]  # of the weighted list and the conventional one together


def promise(
    error_rate: ErrorRate | None, level: float | None, under_ld: bool, statement: str, *assumptions: str
) -> Guarantee:
    """A check starts as unchecked, and only evidence changes that."""
    checks = _ALWAYS if error_rate else ()
    return Guarantee(
        error_rate=error_rate,
        level=level,
        holds_under_ld=under_ld,
        statement=statement,
        assumptions=list(assumptions),
        status="holds",
        because=[],
        checks={check.value: Outcome.UNCHECKED.value for check in checks},
        to_check={check.value: _NEEDS[check] for check in checks},
    )


def resting_on(promised: Guarantee, *checks: Check) -> Guarantee:
    """`promised`, with more assumptions to check."""
    result = promised.copy()
    result["checks"] = {check.value: Outcome.UNCHECKED.value for check in checks} | promised["checks"]
    result["to_check"] = {check.value: _NEEDS[check] for check in checks} | promised["to_check"]
    return result


def settled(promised: Guarantee, findings: Findings) -> Guarantee:
    """As `earned`. It also adds a note to `findings` for each check that is left unchecked."""
    result = earned(promised, findings)
    for check, need in result["to_check"].items():
        findings.add(Code.UNCHECKED, f"Not checked: {check}. To check it, {need}.")
    return result


def adopt_evidence(guarantee: Guarantee, findings: Findings) -> None:
    """Take over what a method's own checks showed, for a run that will check more."""
    for name, outcome in guarantee["checks"].items():
        if name not in _BY_THE_STUDY and outcome != Outcome.FAILED:  # a failure comes with its finding
            findings.record(Check(name), Outcome(outcome), guarantee["to_check"].get(name, ""))


def _evidence(promised: Guarantee, findings: Findings) -> dict[Check, Evidence]:
    standing = {finding.code for finding in findings if finding.severity in (Severity.DOUBTFUL, Severity.VOID)}
    found = {}
    for check in Check:
        if standing.intersection(FAILS[check]):
            found[check] = Evidence(Outcome.FAILED)
        elif check in findings.evidence and promised["checks"]:
            found[check] = findings.evidence[check]
        elif check in promised["checks"]:
            found[check] = Evidence(Outcome.UNCHECKED)
    return found


def earned(promised: Guarantee, findings: Findings) -> Guarantee:
    """`promised`, with the status and the checks that all of a run's `findings` leave it."""
    found = list(findings)
    breaking = list(dict.fromkeys(finding.code for finding in found if finding.severity is Severity.VOID))
    doubting = [finding.code for finding in found if finding.severity is Severity.DOUBTFUL]
    result = promised.copy()
    result["because"] = [code.label for code in dict.fromkeys([*breaking, *doubting])]
    evidence = _evidence(promised, findings)
    result["checks"] = {check.value: own.outcome.value for check, own in evidence.items()}
    result["to_check"] = {
        check.value: own.need or _NEEDS[check] for check, own in evidence.items() if own.outcome is Outcome.UNCHECKED
    }
    if not breaking:
        result["status"] = "doubtful" if doubting else "holds"
        return result
    result["status"] = "void"
    result["error_rate"] = None
    result["level"] = None
    result["holds_under_ld"] = False
    result["statement"] = f"No error rate is promised: {'; '.join(code.cause for code in breaking)}."
    result["assumptions"] = []
    if "joined_fwer" in result:
        result["joined_fwer"] = None
    return result


def amended(promised: Guarantee, sentence: str = "", assumption: str | None = None) -> Guarantee:
    result = promised.copy()
    result["statement"] = f"{promised['statement']} {sentence}".strip()
    if assumption:
        result["assumptions"] = [*promised["assumptions"], assumption]
    return result


def deflated(promised: Guarantee, factor: float) -> Guarantee:
    """`promised`, for statistics whose chi-square was first divided by `factor`."""
    instead = f"dividing chi-square by {factor:.4g} removes all confounding, and no rows were filtered out by p"
    return _instead_of_valid_p(amended(promised, f"Chi-square was first divided by {factor:.4g}."), instead)


def with_measured_null(promised: Guarantee, variance: float) -> Guarantee:
    """`promised`, for a rate that was computed with this variance of null z."""
    if variance == 1:
        return promised
    instead = f"null z-scores are normal with variance at most {variance:.4g}, and no rows were filtered out by p"
    sentence = f"The rate allows for a null variance of {variance:.4g}."
    return _instead_of_valid_p(amended(promised, sentence), instead)


def _instead_of_valid_p(promised: Guarantee, instead: str) -> Guarantee:
    result = promised.copy()
    result["assumptions"] = [instead if assumption == VALID_P else assumption for assumption in promised["assumptions"]]
    return result
