"""The run log: its types, and the one place where it becomes JSON and comes back. docs/outputs.md gives its schema."""

from __future__ import annotations

import json
import math
import os
import platform
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NotRequired, TypedDict, cast

from gwas_adapt._version import __version__
from gwas_adapt.findings import Code, Finding, Findings, Severity

if TYPE_CHECKING:
    from gwas_adapt.methods.calibration.theta import CalibrationRecord
    from gwas_adapt.methods.camt.record import LeadRecord, Profile
    from gwas_adapt.methods.finemap.record import FinemapCounts, FinemapRecord
    from gwas_adapt.methods.guarantees import Guarantee
    from gwas_adapt.methods.ld_regression import HeritabilityRecord, RegressionRecord
    from gwas_adapt.methods.loci.definition import LocusCounts
    from gwas_adapt.methods.loci.fdr import LociRecord
    from gwas_adapt.methods.related.residuals import RelatedRecord
    from gwas_adapt.methods.worth.replication import TierReplication

SCHEMA_VERSION = 1
SUFFIX = ".log.json"
FOLDER_LOG = "log.json"  # in a folder that discover wrote
_LIBRARIES = ("numpy", "scipy", "pyarrow")
_ALWAYS_INHERITED = ("command", "versions", "options", "counts", "baselines", "fit", "guarantee", "warnings")

Json = dict[str, Any]


class Coverage(TypedDict):
    variants: int
    matched: int


class InputRecord(TypedDict, total=False):
    role: str
    path: str
    size: int | None
    format: str | None
    columns: dict[str, str]
    build: str | None
    rows: int
    # Of statistics
    dialect: str
    p_scale: str
    test: str | None
    counts_from_zero: bool
    zero_p: dict[str, int]
    earlier_runs: list[Json]
    # Of what is matched to them
    matched: int
    matched_by_position: int
    matched_by: str
    coverage: dict[str, Coverage]
    samples: int
    covariates: list[str]


class BuiltinRecord(TypedDict):
    matched: int
    matched_by: str
    build: str | None


class NullRecord(TypedDict):
    basis: str
    scores: str | None
    follows_n: bool
    raised: list[str]
    largest: float


class GatherCounts(TypedDict):
    traits: int
    statuses: dict[str, int]
    unchecked: int  # traits that hold, with something unchecked
    loci: int
    places: int
    shared: int  # places with more than one trait


class CorrelateCounts(TypedDict):
    traits: int
    read: int  # in this run
    failed: int
    doubtful: int
    pairs: int  # with a correlation


class ColocCounts(TypedDict):
    regions: int  # of the study, with a signal
    tried: int  # pairs of another trait and such a region
    with_a_signal: int  # of those
    compared: int  # pairs of signals
    unshared: int  # those that could not be
    likely: int


class HelperRecord(TypedDict):
    trait: str
    rg: float
    rg_se: float
    weight: float


class LibraryRecord(TypedDict):
    name: str
    traits: int
    left_out: list[str]  # as the study itself
    helpers: list[HelperRecord]


class BorrowedRecord(TypedDict):
    loci: int  # new ones that are missed without the related traits
    new_without: int
    by_trait: dict[str, int]


class Added(TypedDict):
    """What a method found that its own baseline did not."""

    baseline: str
    variants: int
    loci: int | None


class Counts(TypedDict):
    rows: int
    tested: int
    rejected: int
    untested: dict[str, int]
    loci: NotRequired[LocusCounts | None]
    fragile: NotRequired[int]
    added: NotRequired[Added]
    finemap: NotRequired[FinemapCounts]
    gather: NotRequired[GatherCounts]
    coloc: NotRequired[ColocCounts]
    correlate: NotRequired[CorrelateCounts]


class LoggedOptions(TypedDict, total=False):
    """The options that later commands read back. A log of an earlier release lacks some."""

    sumstats: str
    name: str | None
    variants: str
    finemap: bool
    alpha: float
    fdr: float
    threshold: float | None
    kb: float | None
    base: str
    annot: list[str]
    covariate: list[str]
    ld_ref: str | None
    ref: str | None
    p_scale: str | None
    trait: str | None
    test: str | None
    min_maf: float | None
    min_mac: float | None
    min_info: float | None
    exclude: list[str]
    sample_size: int | None
    cases: int | None


class LoggedFit(TypedDict, total=False):
    """The same for any method's fit."""

    mode: str
    model: str
    inflation_factor: float | None
    deflation: float | None
    null_variance: float
    null: NullRecord
    heritability: HeritabilityRecord | None
    conventional_standing: int | None
    sensitivity: dict[str, int] | None
    new_loci_by_variance: dict[str, int] | None
    ld_regression: RegressionRecord | None
    ld_links: dict[str, str]
    shoulders: dict[str, str]
    calibration: CalibrationRecord | None
    coefficients: dict[str, dict[str, float]]
    profiles: dict[str, Profile]
    leads: list[LeadRecord]
    related: list[RelatedRecord]
    libraries: list[LibraryRecord]
    borrowed: BorrowedRecord
    loci: LociRecord | None
    replication_overlap: float | None
    runs: int
    known: int
    unreported: int | None  # among the new loci. None if most of a list could not be placed
    finemap: FinemapRecord


@dataclass
class RunLog:
    """A run in progress."""

    command: str
    options: dict[str, object]
    inputs: list[InputRecord] = field(default_factory=list)
    counts: Counts = field(default_factory=lambda: Counts(rows=0, tested=0, rejected=0, untested={}))
    baselines: Mapping[str, object] = field(default_factory=dict)
    fit: Mapping[str, object] = field(default_factory=dict)
    guarantee: Guarantee | None = None
    findings: Findings = field(default_factory=Findings)
    timings: dict[str, float] = field(default_factory=dict)
    replication: dict[str, TierReplication] | None = None
    builtin: BuiltinRecord | None = None
    remarks: list[str] = field(default_factory=list)  # they explain the result, and ask for nothing

    def add_input(self, role: str, path: str, files: Sequence[str], details: InputRecord) -> None:
        size = sum(map(os.path.getsize, files)) if all(map(os.path.isfile, files)) else None
        self.inputs.append(InputRecord(role=role, path=path, size=size, format=None, columns={}, build=None) | details)

    def as_json(self) -> Json:
        versions = {"gwas-adapt": __version__, "python": platform.python_version()}
        versions |= {name: sys.modules[name].__version__ for name in _LIBRARIES if name in sys.modules}
        content = {
            "schema_version": SCHEMA_VERSION,
            "command": self.command,
            "versions": versions,
            "options": self.options,
            "inputs": self.inputs,
            "builtin": self.builtin,
            "counts": self.counts,
            "baselines": self.baselines,
            "fit": self.fit,
            "guarantee": self.guarantee or {},
            "warnings": self.findings.warnings,
            "findings": [
                {"code": finding.code.label, "severity": finding.severity.value, "message": finding.message}
                for finding in self.findings
            ],
            "remarks": self.remarks,
            "timings": self.timings,
        }
        if self.replication is not None:
            content["replication"] = self.replication
        return {key: _plain(value) for key, value in content.items()}

    def record(self) -> RunRecord:
        """Call once the log is complete."""
        assert self.guarantee is not None
        return RunRecord(
            command=self.command,
            version=__version__,
            options=cast(LoggedOptions, self.options),
            counts=self.counts,
            fit=cast(LoggedFit, self.fit),
            guarantee=self.guarantee,
            warnings=list(self.findings.warnings),
            findings=list(self.findings),
            replication=self.replication or {},
        )

    def to_bytes(self) -> bytes:
        return json.dumps(self.as_json(), indent=2, allow_nan=False).encode() + b"\n"


def _plain(value: object) -> Any:
    """`value` in JSON's own types, with null for what is not finite."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


@dataclass(frozen=True)
class RunRecord:
    """A finished run, of this release or an earlier one."""

    command: str
    version: str
    options: LoggedOptions
    counts: Counts
    fit: LoggedFit
    guarantee: Guarantee
    warnings: list[str]
    findings: list[Finding]
    replication: dict[str, TierReplication]
    recorded_checks: bool = True  # an early release did not
    counts_from_zero: bool = False
    build: str | None = None
    unlike_build: str | None = None  # that of its panel, if the positions were not the panel's
    as_logged: Json = field(default_factory=dict)  # handed on whole, with any key that this release does not know

    @property
    def named_columns(self) -> dict[str, str]:
        """Each role that the user named a column for."""
        return {
            key.removesuffix("_col"): str(name) for key, name in self.options.items() if key.endswith("_col") and name
        }

    @classmethod
    def from_json(cls, run: Json) -> RunRecord:
        guarantee = run["guarantee"]
        before_statuses: Json = {"status": "holds" if guarantee["error_rate"] else "void", "because": []}
        before_checks: Json = {"checks": {}, "to_check": {}}
        findings = [
            Finding(code, Severity(finding["severity"]), finding["message"])
            for finding in run.get("findings", [])
            if (code := Code.labelled(finding["code"]))
        ]
        return cls(
            command=run["command"],
            version=run.get("versions", {}).get("gwas-adapt", ""),
            options=run["options"],
            counts=run["counts"],
            fit=run["fit"],
            guarantee=before_statuses | before_checks | guarantee,
            warnings=run["warnings"],
            findings=findings,
            recorded_checks="checks" in guarantee,
            counts_from_zero=run.get("counts_from_zero", False),
            build=run.get("build"),
            unlike_build=run.get("unlike_build"),
            replication=run.get("replication", {}),
            as_logged=run,
        )


def log_beside(result_path: str) -> str:
    folder, name = os.path.split(result_path)
    in_folder = name.startswith("variants.") and not os.path.exists(result_path + SUFFIX)
    return os.path.join(folder, FOLDER_LOG) if in_folder else result_path + SUFFIX


def read_log(path: str) -> list[RunRecord]:
    """The runs in a log, oldest first. Empty if it is missing, damaged or someone else's."""
    try:
        with open(path, "rb") as file:
            log = json.load(file)
        table = log["inputs"][0]
        last = {key: log[key] for key in _ALWAYS_INHERITED}
        last["counts_from_zero"] = table.get("counts_from_zero", False)
        last["build"] = table.get("build")
        panel: Json = next((own for own in log["inputs"] if own.get("role") == "ld_ref"), {})
        if panel.get("matched_by") == "id" and "pos" in table.get("columns", {}):
            last["unlike_build"] = panel.get("build") or "its reference's"
        last |= {key: log[key] for key in ("findings", "replication") if key in log}
        return [RunRecord.from_json(run) for run in (*table.get("earlier_runs", []), last)]
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return []


def command_logged(folder: str) -> str | None:
    """The command that a folder's log is of, however much of the rest is there."""
    return json_in(folder, FOLDER_LOG).get("command")


def json_in(folder: str, name: str) -> Json:
    """Empty for a file that is missing, or is someone else's."""
    with suppress(OSError, ValueError), open(os.path.join(folder, name), "rb") as file:
        if isinstance(content := json.load(file), dict):
            return content
    return {}
