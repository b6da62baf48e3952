"""locfdr-n: z-scores, and their correlation from a matrix or a panel."""

from dataclasses import dataclass, replace

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.commands.options import MethodOptions
from gwas_adapt.commands.run import Run, start_run
from gwas_adapt.commands.steps import check_writable, match_panel, open_input, open_panel, read_input, write_output
from gwas_adapt.errors import DataError, OptionError
from gwas_adapt.io.output.results import NewColumn
from gwas_adapt.io.panels.alignment import align_to_panel, check_signs, read_z, sample_sizes
from gwas_adapt.io.panels.ld_matrix import read_ld_matrix
from gwas_adapt.io.panels.panel import Panel
from gwas_adapt.io.sumstats.read import Sumstats
from gwas_adapt.ld.band import Band
from gwas_adapt.ld.joint import score_from_t
from gwas_adapt.ld.matrix import check_size
from gwas_adapt.ld.neighbours import neighbourhood
from gwas_adapt.methods import guarantees
from gwas_adapt.methods.locfdr_n import known_parameters, locfdr_n

_LEAST_PANEL_SHARE = 0.9  # of the study's N, for a panel to pass as the study's own samples


@dataclass(frozen=True, kw_only=True)
class LocfdrNOptions(MethodOptions):
    ld_ref: str | None
    ld_matrix: str | None
    neighbours: int
    conditional: bool
    sample_size: int | None
    allow_small_panel: bool
    estimator: str
    params: tuple[float, float, float] | None


@dataclass(frozen=True)
class LocfdrInput:
    sumstats: Sumstats
    rows: Array
    z: Array
    correlation: Array | Band
    small_panel: bool = False


def run_locfdr_n(options: LocfdrNOptions) -> None:
    if (options.ld_ref is None) == (options.ld_matrix is None):
        raise OptionError("Give either --ld-ref or --ld-matrix.")

    if options.params:
        known_parameters(options.params)
    with start_run("locfdr-n", options) as run:
        given = read_locfdr_input(run, options)
        check_writable(run, given.sumstats)
        with run.stage("fit", "Compute local FDRs"):
            result = locfdr_n(
                given.z,
                given.correlation,
                neighbours=options.neighbours,
                alpha=options.alpha,
                estimator=options.estimator,
                params=options.params,
                conditional=options.conditional,
                seed=options.seed,
                threads=run.threads,
            )
        if given.small_panel:
            result = replace(result, guarantee=guarantees.locfdr(options.alpha, "conditional", small_panel=True))
        new = [
            NewColumn("locfdr_n", result.log_locfdr, "log", "Local FDR given the variant's neighbours"),
            NewColumn("locfdr_n_q", result.log_q, "log", "Marginal FDR of the rejections down to this variant"),
        ]
        write_output(run, options.alpha, given.sumstats, given.rows, result, new)


def read_locfdr_input(run: Run, options: LocfdrNOptions) -> LocfdrInput:
    file, path = open_input(run, options), options.ld_matrix
    check_signs(file, needs_alleles=path is None)
    if (panel := open_panel(run, options.ld_ref)) is not None:
        return _from_panel(run, options, read_input(run, file), panel)
    assert path is not None
    run.protect([path])
    matrix = read_ld_matrix(path, run.warnings)
    sumstats = read_input(run, file)
    run.log.add_input("ld_matrix", path, [path], {"format": "matrix", "rows": len(matrix) if matrix.ndim else 0})
    check_size(matrix, len(sumstats))
    z = read_z(sumstats)
    rows = np.sort(sumstats.tested_rows())
    if options.conditional:
        run.warnings.append("--conditional holds only if the matrix is the LD of the study's own samples.")
    return LocfdrInput(sumstats, rows, z[rows], matrix if len(rows) == len(z) else matrix[np.ix_(rows, rows)])


def _from_panel(run: Run, options: LocfdrNOptions, sumstats: Sumstats, panel: Panel) -> LocfdrInput:
    z, conditional, small_panel = read_z(sumstats), options.conditional, False
    if conditional:
        sizes = options.sample_size or sample_sizes(sumstats)
        small_panel = _check_panel_size(run, options, panel, None if sizes is None else float(np.median(sizes)))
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


def _check_panel_size(run: Run, options: LocfdrNOptions, panel: Panel, study_size: float | None) -> bool:
    """Whether the panel cannot be the study's own samples. That is refused unless the user insists."""
    if study_size is not None and panel.samples >= _LEAST_PANEL_SHARE * study_size:
        return False
    size = "the study's N is unknown (give --sample-size)" if study_size is None else f"the study has {study_size:,.0f}"
    finding = f"--conditional needs LD from the study's own samples, but the panel has {panel.samples:,} and {size}"
    if not options.allow_small_panel:
        raise DataError(
            f"{finding}. With an outside panel most discoveries can be false. Use the study's genotypes, "
            "leave out --conditional, or accept the risk with --allow-small-panel."
        )
    run.warnings.append(f"{finding}: most discoveries can be false.")
    return True
