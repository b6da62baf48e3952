"""Local false discovery rates from each variant's neighbours (after Karmakar, Heller and Rosset 2022)."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from gwas_adapt.arrays import Array, by_blocks, scatter
from gwas_adapt.errors import DataError, OptionError
from gwas_adapt.findings import Findings
from gwas_adapt.ld.band import Band
from gwas_adapt.ld.correlation import GenotypeReader, as_reader
from gwas_adapt.ld.matrix import check_matrix
from gwas_adapt.ld.neighbours import find_proxies, neighbourhood
from gwas_adapt.limits import MAX_NEIGHBOURS
from gwas_adapt.machine.parallel import thread_budget
from gwas_adapt.methods.guarantees import adopt_evidence, earned
from gwas_adapt.methods.inputs import Tested, as_places, as_vector, check_choice, check_level
from gwas_adapt.methods.locfdr.marginal import marginal_locfdr
from gwas_adapt.methods.locfdr.paper import known_parameters, paper_locfdr
from gwas_adapt.methods.locfdr.result import LocfdrNResult as LocfdrNResult
from gwas_adapt.methods.pvalues import log_p_from_z


def locfdr_n(
    z: ArrayLike,
    correlation: ArrayLike | Band | None = None,
    *,
    genotypes: ArrayLike | GenotypeReader | None = None,
    chrom: ArrayLike | None = None,
    pos: ArrayLike | None = None,
    model: str | None = None,
    neighbours: int = 2,
    alpha: float = 0.05,
    estimator: str = "em",
    params: tuple[float, float, float] | None = None,
    conditional: bool = False,
    proxies: bool = False,
    seed: int = 0,
    threads: int | None = None,
) -> LocfdrNResult:
    """Test each z-score given its `neighbours` on either side, with FDR `alpha`.

    The LD is either `correlation`, the square matrix of signed correlations between the z-scores, or `genotypes`
    (a row of 0, 1, 2 for each variant; NaN or negative if missing). Without `pos`, the order given is the genomic
    order. `model` is "marginal", for ordinary summary statistics, or "paper", which thins genotypes first and
    which a matrix or any of the following arguments chooses.

    `estimator` is "em" or "jin-cai"; `params` gives (pi, b, tau2) instead. With `conditional`, marginal z-scores
    and the LD of the study's own samples are first turned into those of a joint regression. `proxies` finds the
    tested variant that stands for each thinned one.
    """
    check_level("alpha", alpha)
    check_choice("estimator", estimator, ("em", "jin-cai"))
    if neighbours not in range(MAX_NEIGHBOURS + 1):
        raise OptionError(f"N is {neighbours}: give 0 to {MAX_NEIGHBOURS}.")
    if (correlation is None) == (genotypes is None):
        raise OptionError("Give either correlation or genotypes.")
    model = choose_model(
        model, correlation is not None, conditional or params is not None or estimator != "em", proxies
    )
    known = None if params is None else known_parameters(params)
    given = as_vector("z", z)
    if np.isnan(given).all() or np.isinf(given).any():
        raise DataError("z must hold finite z-scores, with NaN for a variant that was not tested.")
    places = as_places(chrom, pos, len(given))
    read = None if genotypes is None else as_reader(genotypes, len(given))
    with thread_budget(threads):
        if model == "marginal":
            return marginal_locfdr(
                by_blocks(log_p_from_z, given),
                np.where(given < 0, -1, 1),
                places,
                read or _checked(correlation, given),
                neighbours,
                alpha,
            )._indexed_like(z)
        if correlation is not None:
            result = paper_locfdr(given, correlation, neighbours, alpha, estimator, known, conditional, seed)
            return result._indexed_like(z)
        assert read is not None
        rows = Tested.in_order(given, *places).take(np.arange(len(given)))
        chroms, positions = (column[rows] for column in places)
        near = neighbourhood(given[rows], chroms, positions, rows, read, read(rows[:1]).shape[1], conditional)
        if len(near.kept) == 0:
            raise DataError("Every variant is rare or constant in the genotypes. Use a larger panel.")
        result = paper_locfdr(near.z, near.band, neighbours, alpha, estimator, known, conditional, seed)
        proxy = find_proxies(near, chroms, rows, read, len(given)) if proxies else None
    kept = rows[near.kept]
    findings = Findings([*near.findings, *result.findings])
    adopt_evidence(result.guarantee, findings)
    return replace(
        result,
        reject=scatter(result.reject, kept, len(given), False),
        log_locfdr=scatter(result.log_locfdr, kept, len(given)),
        log_q=scatter(result.log_q, kept, len(given)),
        guarantee=earned(result.guarantee, findings),
        warnings=findings.warnings,
        proxy=proxy,
        findings=tuple(findings),
    )._indexed_like(z)


def choose_model(model: str | None, has_matrix: bool, has_paper_options: bool, proxies: bool) -> str:
    if proxies and has_matrix:
        raise OptionError("Proxies stand for thinned variants, and a matrix is not thinned. Use a panel.")
    if model is None:
        return "paper" if has_matrix or has_paper_options or proxies else "marginal"
    check_choice("model", model, ("marginal", "paper"))
    if model == "marginal" and (has_paper_options or proxies):
        raise OptionError(
            "--conditional, --params, --proxies and --estimator jin-cai belong to the paper's model. "
            "Leave them out, or give --model paper."
        )
    return model


def _checked(correlation: ArrayLike | Band | None, z: Array) -> Array:
    """The matrix, with no correlation for the rows that are not tested."""
    rows, matrix = np.flatnonzero(~np.isnan(z)), np.eye(len(z))
    matrix[np.ix_(rows, rows)] = check_matrix(np.asarray(correlation), len(z), rows, Findings())
    return matrix
