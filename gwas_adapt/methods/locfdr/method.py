"""Local false discovery rates from each variant's neighbours (after Karmakar, Heller and Rosset 2022)."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from gwas_adapt.arrays import Array, by_blocks, scatter
from gwas_adapt.errors import DataError, OptionError
from gwas_adapt.findings import Check, Code, Findings, Outcome, Severity
from gwas_adapt.ld.band import Band
from gwas_adapt.ld.correlation import GenotypeReader, as_reader
from gwas_adapt.ld.matrix import check_matrix
from gwas_adapt.ld.neighbours import find_proxies, neighbourhood
from gwas_adapt.limits import MAX_NEIGHBOURS
from gwas_adapt.methods.guarantees import adopt_evidence, earned
from gwas_adapt.methods.inputs import Tested, as_places, as_vector, check_choice, check_level
from gwas_adapt.methods.locfdr.marginal import marginal_locfdr
from gwas_adapt.methods.locfdr.paper import known_parameters, paper_locfdr
from gwas_adapt.methods.locfdr.result import LocfdrNResult
from gwas_adapt.methods.pvalues import log_p_from_z
from gwas_adapt.run.parallel import thread_budget

_LEAST_PANEL_SHARE = 0.9  # of the study's N, for a panel to pass as the study's own samples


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
    n: ArrayLike | None = None,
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
    and the LD of the study's own samples are first turned into those of a joint regression. `n`, the study's sample
    size, lets that be checked: with genotypes of fewer people no error rate holds. `proxies` finds the tested variant
    that stands for each thinned one.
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
        fit = partial(
            paper_locfdr,
            neighbours=neighbours,
            alpha=alpha,
            estimator=estimator,
            known=known,
            conditional=conditional,
            seed=seed,
        )
        findings = Findings()
        if read is None:
            assert correlation is not None
            result = fit(given, correlation)
        else:
            result = _thinned(given, places, read, fit, conditional, proxies)
        if conditional and not isinstance(correlation, Band):
            _check_own_ld(None if read is None else read(np.arange(1)).shape[1], n, findings)
    return _with_findings(result, findings)._indexed_like(z)


def could_be_own(panel_size: int, study_size: float) -> bool:
    return panel_size >= _LEAST_PANEL_SHARE * study_size


def _check_own_ld(panel_size: int | None, n: ArrayLike | None, findings: Findings) -> None:
    """`panel_size` is None for a matrix."""
    needs = "Conditional z-scores need LD from the study's own samples"
    if panel_size is None:
        findings.add(Code.OUTSIDE_LD, f"{needs}, and hold only if the matrix is that.", Severity.WARNING)
        findings.record(Check.PANEL, Outcome.UNCHECKED, "give the study's own `genotypes`, and its `n`")
    elif n is None:
        message = f"{needs}. The genotypes have {panel_size:,}: give the study's `n`, so that this can be checked."
        findings.add(Code.OUTSIDE_LD, message, Severity.WARNING)
        findings.record(Check.PANEL, Outcome.UNCHECKED, "give the study's sample size, as `n`")
    elif not could_be_own(panel_size, size := float(np.nanmedian(np.asarray(n, float)))):
        message = f"{needs}, but the genotypes have {panel_size:,} and the study has {size:,.0f}"
        findings.add(Code.OUTSIDE_LD, f"{message}: most discoveries can be false.")


def _thinned(
    z: Array,
    places: tuple[Array, Array],
    read: GenotypeReader,
    fit: Callable[[Array, Band], LocfdrNResult],
    conditional: bool,
    proxies: bool,
) -> LocfdrNResult:
    rows = Tested.in_order(z, *places).take(np.arange(len(z)))
    chroms, positions = (column[rows] for column in places)
    near = neighbourhood(z[rows], chroms, positions, rows, read, read(rows[:1]).shape[1], conditional)
    if len(near.kept) == 0:
        raise DataError("Every variant is rare or constant in the genotypes. Use a larger panel.")
    result = _with_findings(fit(near.z, near.band), Findings(near.findings))
    kept = rows[near.kept]
    return replace(
        result,
        reject=scatter(result.reject, kept, len(z), False),
        log_locfdr=scatter(result.log_locfdr, kept, len(z)),
        log_q=scatter(result.log_q, kept, len(z)),
        proxy=find_proxies(near, chroms, rows, read, len(z)) if proxies else None,
    )


def _with_findings(result: LocfdrNResult, findings: Findings) -> LocfdrNResult:
    findings.extend(result.findings)
    adopt_evidence(result.guarantee, findings)
    guarantee = earned(result.guarantee, findings)
    return replace(result, guarantee=guarantee, warnings=findings.warnings, findings=tuple(findings))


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
