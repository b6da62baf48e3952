"""locfdr-n: z-scores, and their correlation from a matrix or a panel."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from gwas_adapt.arrays import Array, scatter
from gwas_adapt.errors import DataError
from gwas_adapt.findings import Code
from gwas_adapt.io.chromosomes import chromosome_name
from gwas_adapt.io.output.results import NewColumn
from gwas_adapt.io.panels.ld_matrix import read_ld_matrix
from gwas_adapt.io.sumstats.signed import check_signs, note_guessed_effect_allele, require_z, signs_of
from gwas_adapt.io.sumstats.sumstats import Status, Sumstats
from gwas_adapt.ld.band import Band
from gwas_adapt.ld.joint import score_from_t
from gwas_adapt.ld.matrix import check_size
from gwas_adapt.ld.neighbours import find_proxies, neighbourhood
from gwas_adapt.methods.catalogue import LOCFDR_N
from gwas_adapt.methods.locfdr.marginal import marginal_locfdr
from gwas_adapt.methods.locfdr.method import choose_model, could_be_own, locfdr_n
from gwas_adapt.methods.locfdr.paper import known_parameters
from gwas_adapt.methods.locfdr.result import LocfdrNResult
from gwas_adapt.run.run import Run
from gwas_adapt.single.finish import Baseline, Outcome, finish
from gwas_adapt.single.options import LocfdrNOptions
from gwas_adapt.study.inputs import open_inputs, open_statistics
from gwas_adapt.study.ld import LD
from gwas_adapt.study.make import make_study
from gwas_adapt.study.study import Study


def run_locfdr_n(run: Run, options: LocfdrNOptions) -> None:
    for_paper = options.conditional or options.params is not None or options.estimator != "em"
    model = choose_model(options.model, options.ld_matrix is not None, for_paper, options.proxies)
    if options.params:
        known_parameters(options.params)
    file = open_statistics(run, options)
    check_signs(file, needs_alleles=options.ld_matrix is None)
    matrix = _open_matrix(run, options.ld_matrix)
    off_panel = "The others are not tested." if model == "paper" else "The others are judged on their own z."
    inputs = open_inputs(run, options, file)
    note_guessed_effect_allele(file, run.findings)
    study = make_study(run, inputs, off_panel)
    more: list[NewColumn] = []
    if study.ld is None:
        study, result = _with_matrix(run, options, study, matrix, model)
    elif model == "paper":
        study, result, more = _thinned(run, options, study, study.ld)
    else:
        result = marginal_result(run, study, options.neighbours, options.alpha)
    finish(run, options, study, locfdr_outcome(study, result, options.alpha, more))


def _open_matrix(run: Run, path: str | None) -> Array:
    if path is None:
        return np.zeros((0, 0))
    return read_ld_matrix(path, run.findings)


def _fit(run: Run, options: LocfdrNOptions, z: Array, ld: Array | Band, model: str) -> LocfdrNResult:
    with run.stage("fit", "Compute local FDRs"):
        return locfdr_n(
            z,
            ld,
            model=model,
            neighbours=options.neighbours,
            alpha=options.alpha,
            estimator=options.estimator,
            params=options.params,
            conditional=options.conditional,
            seed=options.seed,
            threads=run.threads,
        )


def _with_z(study: Study) -> tuple[Study, Array]:
    """The study without its rows that have no z, and each row's z."""
    z = require_z(study.sumstats, exact=True) / np.sqrt(study.confounding.factor * study.confounding.null.variances())
    return study.with_status(np.isnan(z), Status.MISSING_Z), z


def _with_matrix(
    run: Run, options: LocfdrNOptions, study: Study, matrix: Array, model: str
) -> tuple[Study, LocfdrNResult]:
    path = options.ld_matrix or ""
    run.log.add_input("ld_matrix", path, [path], {"format": "matrix", "rows": len(matrix) if matrix.ndim else 0})
    check_size(matrix, len(study))
    study, z = _with_z(study)
    study.require_rows()
    rows = np.sort(study.rows)  # the matrix follows the file
    tested = matrix if len(rows) == len(z) else matrix[np.ix_(rows, rows)]
    return replace(study, rows=rows), _fit(run, options, z[rows], tested, model)


def _thinned(run: Run, options: LocfdrNOptions, study: Study, ld: LD) -> tuple[Study, LocfdrNResult, list[NewColumn]]:
    study, z = _with_z(study)
    if options.conditional:
        sizes = options.sample_size or study.sumstats.measures.sample_sizes
        _check_panel_size(run, options, ld, None if sizes is None else float(np.median(sizes)))
        z = z if sizes is None else score_from_t(z, sizes)
    with run.stage("thinning", "Align and thin"):
        signs = scatter(ld.signs(study.rows), study.rows, len(study), 0)
        study = study.with_status(~ld.alignment.found, Status.NOT_IN_PANEL)
        study = study.with_status(ld.alignment.as_written == 0, Status.UNKNOWN_ALLELES)
        study = study.with_status(signs == 0, Status.STRAND_AMBIGUOUS)
        study.require_rows()
        rows = study.rows
        chrom, pos = study.tested_places
        near = neighbourhood(z[rows] * signs[rows], chrom, pos, rows, ld.unsigned, ld.samples, options.conditional)
        more = []
        if options.proxies:
            more.append(_proxy_column(study.sumstats, find_proxies(near, chrom, rows, ld.unsigned, len(study))))
    if len(near.kept) == 0:
        raise DataError(f"Every matched variant is rare or constant in {ld.label}. Use a larger panel.")
    study = study.with_status(rows[near.too_rare], Status.RARE_IN_PANEL)
    study = study.with_status(np.delete(rows, near.kept), Status.THINNED)
    run.findings.extend(near.findings)
    return study, _fit(run, options, near.z, near.band, "paper"), more


def _proxy_column(sumstats: Sumstats, proxies: Array) -> NewColumn:
    """A proxy is named by its ID, or by its place if it has none."""
    named = np.unique(proxies[proxies >= 0])
    variants = sumstats.variants.take(named)
    keys = zip(sumstats.cells("id", named), variants.id, variants.chrom.tolist(), variants.pos, strict=True)
    labels = [text if has_id else f"{chromosome_name(chrom)}:{pos}" for text, has_id, chrom, pos in keys]
    numbers = np.where(proxies >= 0, np.searchsorted(named, proxies), np.nan)
    return NewColumn.called("locfdr_n_proxy", numbers, pa.array(labels, pa.string()))


def _check_panel_size(run: Run, options: LocfdrNOptions, ld: LD, study_size: float | None) -> None:
    """A panel that cannot be the study's own samples is refused unless the user insists."""
    if study_size is not None and could_be_own(ld.samples, study_size):
        return
    size = "the study's N is unknown (give --sample-size)" if study_size is None else f"the study has {study_size:,.0f}"
    finding = f"--conditional needs LD from the study's own samples, but the panel has {ld.samples:,} and {size}"
    if not options.allow_small_panel:
        raise DataError(
            f"{finding}. With an outside panel most discoveries can be false. Use the study's genotypes, "
            "leave out --conditional, or accept the risk with --allow-small-panel."
        )
    run.findings.add(Code.OUTSIDE_LD, f"{finding}: most discoveries can be false.")


def marginal_result(run: Run, study: Study, neighbours: int, alpha: float) -> LocfdrNResult:
    genotypes = study.tested_genotypes
    assert study.ld is not None and genotypes is not None
    with run.stage("fit", "Compute local FDRs"):
        signs = study.ld.signs(study.rows) * signs_of(study.tested(require_z(study.sumstats)))
        return marginal_locfdr(study.null_log_p, signs, study.tested_places, genotypes, neighbours, alpha)


def locfdr_outcome(study: Study, result: LocfdrNResult, alpha: float, more: Sequence[NewColumn] = ()) -> Outcome:
    return Outcome(
        method=LOCFDR_N,
        level=alpha,
        result=result,
        columns=[NewColumn.called("locfdr_n", result.log_locfdr), NewColumn.called("locfdr_n_q", result.log_q), *more],
        baseline=Baseline.of(LOCFDR_N, study, alpha),
    )
