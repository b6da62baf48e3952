"""The folder that discover writes."""

import json
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

from gwas_adapt.discover.multiqc import multiqc_content, sample_name
from gwas_adapt.discover.options import LOCI, MULTIQC, VARIANT_FORMATS, DiscoverOptions
from gwas_adapt.errors import DataError
from gwas_adapt.findings import Findings
from gwas_adapt.finemap.analysis import write_tables
from gwas_adapt.finemap.options import FILES as FINEMAP_FILES
from gwas_adapt.finemap.options import SIGNALS
from gwas_adapt.io.output.folder import REPORT, claim_folder, json_in, starts_with
from gwas_adapt.io.output.write import write_result, write_rows
from gwas_adapt.io.roles import ReadOptions
from gwas_adapt.io.sumstats.opening import open_table_of_statistics
from gwas_adapt.methods.catalogue import CAMT_FDR
from gwas_adapt.run.guard import guarding
from gwas_adapt.run.log import FOLDER_LOG, Json, RunRecord
from gwas_adapt.run.parallel import in_background
from gwas_adapt.run.run import Run
from gwas_adapt.study.discovery import Discovery

if TYPE_CHECKING:
    from gwas_adapt.report.page import Gallery

_ALWAYS_WRITTEN = (LOCI, REPORT, MULTIQC, FOLDER_LOG)
_DPI = 130


def claim_discover_folder(run: Run, folder: str, options: DiscoverOptions) -> None:
    log = json_in(folder, FOLDER_LOG)
    logged = log.get("options") if log.get("command") == "discover" else None
    earlier = _written_earlier(folder, logged) if isinstance(logged, dict) else []
    names = [*_ALWAYS_WRITTEN, *_variant_files(options.variants), *(FINEMAP_FILES if options.finemap else ())]
    claim_folder(run, folder, names, earlier or _left_without_a_log(folder), earlier)
    run.log_target = os.path.join(folder, FOLDER_LOG)


def _variant_files(variants: str) -> list[str]:
    if variants == "none":
        return []
    indexes = (".tbi", ".csi") if variants == "vcf.gz" else ()
    return [f"variants.{variants}{ending}" for ending in ("", *indexes)]


def _written_earlier(folder: str, options: Json) -> list[str]:
    return [
        *_ALWAYS_WRITTEN,
        *_our_variants(folder, [str(options.get("variants"))]),
        *FINEMAP_FILES * bool(options.get("finemap")),
    ]


def _left_without_a_log(folder: str) -> list[str]:
    """A workflow may have removed the log and left the rest. Then the tables are known by their columns."""
    has_log = os.path.exists(os.path.join(folder, FOLDER_LOG))
    has_signals = not has_log and starts_with(os.path.join(folder, SIGNALS), "signal\tregion\t")
    signals = list(FINEMAP_FILES) if has_signals else []
    if json_in(folder, MULTIQC).get("id") != "gwas_adapt":
        return signals
    return [*_ALWAYS_WRITTEN, *_our_variants(folder, VARIANT_FORMATS), *signals]


def _our_variants(folder: str, formats: Sequence[str]) -> list[str]:
    ours = [variants for variants in formats if _has_our_columns(os.path.join(folder, f"variants.{variants}"))]
    return [name for variants in ours for name in _variant_files(variants)]


def _has_our_columns(path: str) -> bool:
    if not os.path.isfile(path):
        return False
    try:
        with guarding():  # it is no input of this run
            names = open_table_of_statistics(path, ReadOptions(), Findings()).names
    except DataError:
        return False
    return CAMT_FDR.decision.name in names


def write_folder(run: Run, options: DiscoverOptions, folder: str, discovery: Discovery) -> None:
    """Call once the log is complete, since the page is made from it."""
    record = RunRecord.from_json(run.log.as_json())
    tables = discovery.tables
    assert tables is not None
    drawn = in_background(lambda: _draw(discovery, record))
    if options.variants != "none":
        with run.stage("write", "Write the variants"):
            path = os.path.join(folder, f"variants.{options.variants}")
            write_result(run.outputs, path, tables.variants, run.findings, options.name)
    write_rows(run.outputs, os.path.join(folder, LOCI), tables.loci.rows())
    if discovery.finemapping is not None:
        write_tables(run, folder, discovery.finemapping)
    with run.outputs.open(os.path.join(folder, MULTIQC)) as file:
        content = multiqc_content(sample_name(discovery.title, options, folder), record)
        file.write(json.dumps(content, indent=2).encode() + b"\n")
    with run.stage("report", "Draw the report"):
        page, gallery = drawn()
        with run.outputs.open(os.path.join(folder, REPORT)) as file:
            file.write(page)
        from gwas_adapt.report.figures import save_figures

        save_figures(run, gallery, discovery.title, options.figures, options.figure_format)


def write_figures_alone(run: Run, options: DiscoverOptions, discovery: Discovery) -> None:
    from gwas_adapt.report.figures import save_figures

    _, gallery = _draw(discovery, RunRecord.from_json(run.log.as_json()))
    save_figures(run, gallery, discovery.title, options.figures, options.figure_format)


def _draw(discovery: Discovery, record: RunRecord) -> tuple[bytes, "Gallery"]:
    from gwas_adapt.discover.page import discovery_page
    from gwas_adapt.report.page import Gallery

    gallery = Gallery(_DPI)
    return discovery_page(discovery, record, gallery), gallery
