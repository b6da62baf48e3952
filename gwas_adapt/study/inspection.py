"""What a run would make of a file, from its first rows. Only where those would be refused is the rest read."""

from dataclasses import replace
from typing import TypedDict

from gwas_adapt.errors import DataError
from gwas_adapt.findings import Check, Findings
from gwas_adapt.io.builtin.match import match_builtin
from gwas_adapt.io.reference.folder import Reference
from gwas_adapt.io.roles import ReadOptions
from gwas_adapt.io.sumstats.measures import quality_columns
from gwas_adapt.io.sumstats.opening import SumstatsFile, open_sumstats
from gwas_adapt.io.sumstats.read import read_sumstats
from gwas_adapt.io.sumstats.sumstats import Sumstats
from gwas_adapt.io.tables.table import FirstRows
from gwas_adapt.study.study import Study
from gwas_adapt.study.traits import require_one_trait

_FEWEST_TO_TELL_A_BUILD = 20


class Possibility(TypedDict):
    possible: bool
    lacks: str | None


class Inspection(TypedDict):
    path: str
    layout: str | None
    columns: dict[str, str]
    unused: list[str]
    build: str | None
    checks: dict[str, Possibility]
    warnings: list[str]
    error: str | None  # why a run would refuse it


def inspect_file(path: str, options: ReadOptions, stored: Reference | None) -> Inspection:
    findings = Findings()
    found = Inspection(path=path, layout=None, columns={}, unused=[], build=None, checks={}, warnings=[], error=None)
    try:
        file = open_sumstats(path, options, findings)
        found["layout"] = file.roles.dialect.name
        found["columns"] = {role: file.header.names[index] for role, index in file.roles.index.items()}
        found["unused"] = _unused(file)
        sumstats = read_sumstats(replace(file, table=FirstRows(file.table)), findings)
        try:
            by_reference = _check_as_a_run(sumstats, stored)
        except DataError:  # the first rows may be unlike the rest
            sumstats = read_sumstats(file, findings, quality_columns(file))
            by_reference = _check_as_a_run(sumstats, stored)
        builtin = match_builtin(sumstats.variants)
        found["build"] = (builtin and builtin.build) or file.build or by_reference
        needs = _needs(sumstats, stored, builtin is not None)
        found["checks"] = {
            check.value: Possibility(possible=not need, lacks=need or None) for check, need in needs.items()
        }
    except DataError as error:
        found["error"] = str(error)
    found["warnings"] = list(findings.warnings)
    return found


def _unused(file: SumstatsFile) -> list[str]:
    used = {*file.roles.index.values(), *file.table.free_columns}
    return [name for index, name in enumerate(file.header.names) if index not in used]


def _check_as_a_run(sumstats: Sumstats, stored: Reference | None) -> str | None:
    """Returns the build that the reference shows."""
    Study.of(sumstats).require_rows()
    if not sumstats.has_several_traits:  # finemap takes those
        require_one_trait(sumstats, "A search for loci")
    if stored is None:
        return None
    match, _ = stored.panel(Findings()).match(sumstats.variants, "")
    if stored.manifest.build is None or not sumstats.variants.are_mostly_placed:
        return None
    if match.alignment.shifts is not None:
        return f"not {stored.manifest.build}"
    return stored.manifest.build if match.alignment.record["matched_by_position"] >= _FEWEST_TO_TELL_A_BUILD else None


def _needs(sumstats: Sumstats, stored: Reference | None, is_built_in: bool) -> dict[Check, str]:
    """What each check lacks. Empty for one that a run could make."""
    measures = sumstats.measures
    quality = measures.quality()
    has_frequency = measures.maf is not None
    has_places = sumstats.variants.placed.any() or stored is not None
    places = "" if has_places else "positions (--chrom-col and --pos-col, or --ref)"
    rare = []
    if quality.among_cases is None and not (has_frequency or stored):
        rare.append("frequencies (--freq-col, or --ref)")
    if quality.among_cases is None and measures.sample_sizes is None and not quality.knows_cases:
        rare.append("the study's size (--n-col or --sample-size)")
    if "odds_ratio" in sumstats.file.roles.index and not quality.knows_cases:
        rare.append("the number of cases (--cases)")
    panel = (
        "a panel (--ref)" if stored is None else "" if has_frequency else "frequencies, for its ancestry (--freq-col)"
    )
    return {
        Check.SELECTION: "",
        Check.RARE_VARIANTS: ", and ".join(rare),
        Check.CONFOUNDING: ""
        if stored or is_built_in
        else "total LD scores (--ref or --ld-scores), or it is only bounded",
        Check.COVARIATES: "",
        Check.PANEL: panel,
        Check.INDEPENDENCE: places,
        Check.COMPLETENESS: places,
    }


def as_lines(found: Inspection) -> list[str]:
    rows = [("layout", found["layout"]), ("build", found["build"] or "not known")] if found["layout"] else []
    rows += found["columns"].items()
    rows += [("unused", ", ".join(found["unused"]))] if found["unused"] else []
    possible = [name for name, check in found["checks"].items() if check["possible"]]
    rows += [("can check", ", ".join(possible))] if possible else []
    rows += [
        ("cannot check", f"{name}: it needs {own['lacks']}") for name, own in found["checks"].items() if own["lacks"]
    ]
    rows += [("warning", warning) for warning in found["warnings"]]
    rows += [("refused", found["error"])] if found["error"] else []
    return [found["path"], *(f"  {name:<15}{value}" for name, value in rows)]
