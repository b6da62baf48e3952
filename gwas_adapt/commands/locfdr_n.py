"""Reading what locfdr-n needs: z-scores, and their correlation from a matrix or a panel."""

from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.commands.run import Run
from gwas_adapt.commands.steps import match_panel, open_input, open_panel, read_input
from gwas_adapt.errors import DataError
from gwas_adapt.io.panels.alignment import align_to_panel, check_signs, read_z, sample_sizes
from gwas_adapt.io.panels.ld_matrix import read_ld_matrix
from gwas_adapt.io.panels.panel import Panel
from gwas_adapt.io.sumstats.read import Sumstats
from gwas_adapt.ld.band import Band
from gwas_adapt.ld.joint import score_from_t
from gwas_adapt.ld.matrix import check_size
from gwas_adapt.ld.neighbours import neighbourhood

_LEAST_PANEL_SHARE = 0.9  # of the study's N, for a panel to pass as the study's own samples


@dataclass(frozen=True)
class LocfdrInput:
    sumstats: Sumstats
    rows: Array
    z: Array
    correlation: Array | Band
    small_panel: bool = False


def read_locfdr_input(run: Run) -> LocfdrInput:
    file, path = open_input(run), run.options["ld_matrix"]
    check_signs(file, needs_alleles=path is None)
    if (panel := open_panel(run)) is not None:
        return _from_panel(run, read_input(run, file), panel)
    run.protect([path])
    matrix = read_ld_matrix(path, run.warnings)
    sumstats = read_input(run, file)
    run.log.add_input("ld_matrix", path, [path], {"format": "matrix", "rows": len(matrix) if matrix.ndim else 0})
    check_size(matrix, len(sumstats))
    z = read_z(sumstats)
    rows = np.sort(sumstats.tested_rows())
    if run.options["conditional"]:
        run.warnings.append("--conditional holds only if the matrix is the LD of the study's own samples.")
    return LocfdrInput(sumstats, rows, z[rows], matrix if len(rows) == len(z) else matrix[np.ix_(rows, rows)])


def _from_panel(run: Run, sumstats: Sumstats, panel: Panel) -> LocfdrInput:
    z, conditional, small_panel = read_z(sumstats), run.options["conditional"], False
    if conditional:
        sizes = run.options["sample_size"] or sample_sizes(sumstats)
        small_panel = _check_panel_size(run, panel, None if sizes is None else float(np.median(sizes)))
        z = z if sizes is None else score_from_t(z, sizes)
    match = match_panel(run, panel, sumstats, "The others are not tested.")
    with run.stage("thinning", "Align and thin"):
        z = align_to_panel(sumstats, z, match, panel.samples)
        rows, variants = sumstats.tested_rows(), sumstats.variants
        near = neighbourhood(
            z[rows], variants.chrom[rows], variants.pos[rows], rows, match.read, panel.samples, conditional
        )
    sumstats.exclude(rows[near.too_rare], "rare_in_panel")
    sumstats.exclude(np.delete(rows, near.kept), "thinned")
    if len(near.kept) == 0:
        raise DataError(f"Every matched variant is rare or constant in {panel.pattern}. Use a larger panel.")
    run.warnings.extend(near.warnings)
    return LocfdrInput(sumstats, rows[near.kept], near.z, near.band, small_panel)


def _check_panel_size(run: Run, panel: Panel, study_size: float | None) -> bool:
    """Whether the panel cannot be the study's own samples. That is refused unless the user insists."""
    if study_size is not None and panel.samples >= _LEAST_PANEL_SHARE * study_size:
        return False
    size = "the study's N is unknown (give --sample-size)" if study_size is None else f"the study has {study_size:,.0f}"
    finding = f"--conditional needs LD from the study's own samples, but the panel has {panel.samples:,} and {size}"
    if not run.options["allow_small_panel"]:
        raise DataError(
            f"{finding}. With an outside panel most discoveries can be false. Use the study's genotypes, "
            "leave out --conditional, or accept the risk with --allow-small-panel."
        )
    run.warnings.append(f"{finding}: most discoveries can be false.")
    return True
