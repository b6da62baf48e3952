"""The folder that discover writes."""

import json
import os
import re
from contextlib import suppress
from typing import TYPE_CHECKING

from gwas_adapt.analyses.discover.options import LOCI, MULTIQC, REPORT, VARIANT_FORMATS, DiscoverOptions
from gwas_adapt.core.discovery import Discovery
from gwas_adapt.errors import DataError, OptionError
from gwas_adapt.findings import Findings
from gwas_adapt.io.output.atomic import is_stream
from gwas_adapt.io.output.write import write_result, write_rows
from gwas_adapt.io.roles import ReadOptions
from gwas_adapt.io.runlog import FOLDER_LOG, Json, RunRecord
from gwas_adapt.io.sumstats.opening import open_table_of_statistics
from gwas_adapt.machine.parallel import in_background
from gwas_adapt.methods.catalogue import CAMT_FDR
from gwas_adapt.run.run import Run

if TYPE_CHECKING:
    from gwas_adapt.report.page import Gallery

_ALWAYS_WRITTEN = (LOCI, REPORT, MULTIQC, FOLDER_LOG)
_DPI = 130


def claim_folder(run: Run, folder: str, variants: str) -> None:
    """Only what an earlier run wrote is replaced or removed. `variants` is the format that this run writes."""
    if is_stream(folder):
        raise OptionError("discover writes a folder. Give -o its name.")
    earlier = _written_earlier(folder)
    run.in_folder = [os.path.join(folder, name) for name in (*_ALWAYS_WRITTEN, *_variant_files(variants))]
    for path in run.in_folder:
        if os.path.exists(path) and path not in earlier:
            raise DataError(f"{path} is not from an earlier discover, and would be lost. Give -o another folder.")
    run.outputs.folder(folder)
    run.log_target = os.path.join(folder, FOLDER_LOG)
    if _logged_format(folder) is not None:
        run.in_folder = list(dict.fromkeys([*run.in_folder, *earlier]))
        for path in earlier:
            run.outputs.retire(path)


def _variant_files(variants: str) -> list[str]:
    if variants == "none":
        return []
    indexes = (".tbi", ".csi") if variants == "vcf.gz" else ()
    return [f"variants.{variants}{ending}" for ending in ("", *indexes)]


def _written_earlier(folder: str) -> list[str]:
    """A workflow may have removed the log and left the rest. Then a table of variants is known by its columns alone."""
    logged = _logged_format(folder)
    if logged is None and _json_in(folder, MULTIQC).get("id") != "gwas_adapt":
        return []
    names = list(_ALWAYS_WRITTEN)
    for variants in VARIANT_FORMATS if logged is None else [logged]:
        if _has_our_columns(os.path.join(folder, f"variants.{variants}")):
            names += _variant_files(variants)
    return [os.path.join(folder, name) for name in names]


def _logged_format(folder: str) -> str | None:
    """The --variants of the discover whose log is in the folder."""
    log = _json_in(folder, FOLDER_LOG)
    options = log.get("options")
    return str(options.get("variants")) if log.get("command") == "discover" and isinstance(options, dict) else None


def _json_in(folder: str, name: str) -> Json:
    """Empty for a file that is missing, or is someone else's."""
    with suppress(OSError, ValueError), open(os.path.join(folder, name), "rb") as file:
        if isinstance(content := json.load(file), dict):
            return content
    return {}


def _has_our_columns(path: str) -> bool:
    if not os.path.isfile(path):
        return False
    try:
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
            write_result(run.outputs, path, tables.variants, run.findings)
    write_rows(run.outputs, os.path.join(folder, LOCI), tables.loci.rows())
    with run.outputs.open(os.path.join(folder, MULTIQC)) as file:
        file.write(json.dumps(_multiqc(discovery.title, record), indent=2).encode() + b"\n")
    with run.stage("report", "Draw the report"):
        page, gallery = drawn()
        with run.outputs.open(os.path.join(folder, REPORT)) as file:
            file.write(page)
        from gwas_adapt.analyses.figures import save_figures

        save_figures(run, gallery, discovery.title, options.figures, options.figure_format)


def _draw(discovery: Discovery, record: RunRecord) -> tuple[bytes, "Gallery"]:
    from gwas_adapt.report.discovery_page import discovery_page
    from gwas_adapt.report.page import Gallery

    gallery = Gallery(_DPI)
    return discovery_page(discovery, record, gallery), gallery


def _multiqc(trait: str, record: RunRecord) -> dict[str, object]:
    """MultiQC's custom content. The files of many traits have one ID, so they become one table."""
    loci = record.counts.get("loci")
    assert loci is not None
    counts = {
        "tested": ("Variants", record.counts["tested"]),
        "conventional": ("Conventional loci", loci["conventional"]),
        "new": ("New loci", loci["new"]),
        "fwer": ("Tier fwer", loci.get("fwer", 0)),
        "fdr": ("Tier fdr", loci.get("fdr", 0)),
        "lost": ("Lost loci", loci["lost"]),
    }
    headers = {"status": {"title": "Guarantee"}} | {
        key: {"title": title, "format": "{:,.0f}"} for key, (title, _) in counts.items()
    }
    # MultiQC puts a sample's name into its page as it is.
    sample = re.sub(r"[^\w .+/-]", "_", trait)
    return {
        "id": "gwas_adapt",
        "section_name": "gwas-adapt",
        "description": "Loci by tier, and whether the error rate holds.",
        "plot_type": "table",
        "pconfig": {"id": "gwas_adapt_loci", "title": "gwas-adapt: loci", "col1_header": "Trait"},
        "headers": headers,
        "data": {sample: {"status": record.guarantee["status"]} | {key: value for key, (_, value) in counts.items()}},
    }
