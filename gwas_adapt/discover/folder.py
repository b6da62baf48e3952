"""The folder that discover writes."""

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from gwas_adapt.discover.multiqc import MULTIQC, multiqc_content, sample_name
from gwas_adapt.discover.options import VARIANT_FORMATS, DiscoverOptions
from gwas_adapt.errors import DataError
from gwas_adapt.findings import Findings
from gwas_adapt.finemap.result import Finemapping
from gwas_adapt.finemap.tables import FILES as FINEMAP_FILES
from gwas_adapt.finemap.tables import SIGNALS, SIGNALS_HEADER, write_tables
from gwas_adapt.io.output.folder import LOCI, REPORT, ResultFolder, starts_with
from gwas_adapt.io.output.loci_table import LociTable
from gwas_adapt.io.output.results import ResultTable
from gwas_adapt.io.output.write import write_result
from gwas_adapt.io.roles import ReadOptions
from gwas_adapt.io.sumstats.opening import open_table_of_statistics
from gwas_adapt.methods.catalogue import CAMT_FDR
from gwas_adapt.run.guard import guarding
from gwas_adapt.run.log import FOLDER_LOG, RunRecord, json_in, read_log
from gwas_adapt.run.parallel import in_background
from gwas_adapt.run.run import Run
from gwas_adapt.study.loci import Discovery

if TYPE_CHECKING:
    from gwas_adapt.report.page import Gallery

_ALWAYS_WRITTEN = (LOCI, REPORT, MULTIQC, FOLDER_LOG)


@dataclass(frozen=True, eq=False)
class Discovered:
    """All that is written."""

    view: Discovery
    loci: LociTable
    variants: ResultTable
    finemapping: Finemapping | None


def claim_folder(run: Run, path: str, options: DiscoverOptions) -> ResultFolder:
    names = [*_ALWAYS_WRITTEN, *_variant_files(options.variants), *(FINEMAP_FILES if options.finemap else ())]
    return ResultFolder(run, path, names, _written_earlier(path) or _left_without_a_log(path))


def _variant_files(variants: str) -> list[str]:
    if variants == "none":
        return []
    indexes = (".tbi", ".csi") if variants == "vcf.gz" else ()
    return [f"variants.{variants}{ending}" for ending in ("", *indexes)]


def _written_earlier(folder: str) -> list[str]:
    runs = read_log(os.path.join(folder, FOLDER_LOG))
    if not runs or runs[-1].command != "discover":
        return []
    options = runs[-1].options
    signals = FINEMAP_FILES if options.get("finemap") else ()
    return [*_ALWAYS_WRITTEN, *_our_variants(folder, [options["variants"]]), *signals]


def _left_without_a_log(folder: str) -> list[str]:
    """A workflow may have removed the log and left the rest. Then the tables are known by their columns."""
    has_log = os.path.exists(os.path.join(folder, FOLDER_LOG))
    has_signals = not has_log and starts_with(os.path.join(folder, SIGNALS), SIGNALS_HEADER)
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


def write_results(run: Run, options: DiscoverOptions, folder: ResultFolder | None, found: Discovered) -> None:
    """Call once the log is complete, since the page is made from it. With no folder there may still be figures."""
    if folder is None and options.figures is None:
        return
    record = run.log.record()
    drawn = in_background(lambda: _draw(found, record))
    if folder is not None:
        _write_tables(run, options, folder, found)
    with run.stage("report", "Draw the report"):
        page, gallery = drawn()
        if folder is not None:
            folder.write(REPORT, page)
        gallery.save(run, options.title, options)


def _write_tables(run: Run, options: DiscoverOptions, folder: ResultFolder, found: Discovered) -> None:
    if options.variants != "none":
        with run.stage("write", "Write the variants"):
            path = folder / f"variants.{options.variants}"
            write_result(run.outputs, path, found.variants, run.findings, options.name)
    folder.write_rows(LOCI, found.loci.rows())
    if found.finemapping is not None:
        write_tables(run, folder, found.finemapping)
    content = multiqc_content(sample_name(options, folder.path), run.log.record())
    folder.write(MULTIQC, json.dumps(content, indent=2).encode() + b"\n")


def _draw(found: Discovered, record: RunRecord) -> tuple[bytes, "Gallery"]:
    """Matplotlib takes half a second to import, which passes while the variants are written."""
    from gwas_adapt.discover.page import discovery_page
    from gwas_adapt.report.page import Gallery

    gallery = Gallery()
    return discovery_page(found.view, found.loci, found.finemapping, record, gallery), gallery
