"""locfdr-n on a study."""

from collections.abc import Sequence

from gwas_adapt.analyses.finish import Outcome
from gwas_adapt.analyses.gain import Baseline
from gwas_adapt.io.output.results import NewColumn
from gwas_adapt.io.sumstats.signed import require_z, signs_of
from gwas_adapt.methods.catalogue import LOCFDR_N
from gwas_adapt.methods.locfdr.marginal import marginal_locfdr
from gwas_adapt.methods.locfdr.result import LocfdrNResult
from gwas_adapt.run.run import Run
from gwas_adapt.study.study import Study


def marginal_result(run: Run, study: Study, neighbours: int, alpha: float) -> LocfdrNResult:
    genotypes = study.tested_genotypes
    assert study.ld is not None and genotypes is not None
    with run.stage("fit", "Compute local FDRs"):
        signs = study.ld.signs(study.rows) * signs_of(study.tested(require_z(study.sumstats)))
        return marginal_locfdr(study.null_log_p, signs, study.tested_places, genotypes, neighbours, alpha)


def locfdr_outcome(study: Study, result: LocfdrNResult, alpha: float, more: Sequence[NewColumn] = ()) -> Outcome:
    return Outcome(
        method=LOCFDR_N,
        title=f"locfdr-n at level {alpha:g}",
        level=alpha,
        result=result,
        columns=[NewColumn.called("locfdr_n", result.log_locfdr), NewColumn.called("locfdr_n_q", result.log_q), *more],
        baseline=Baseline.of(LOCFDR_N, study, alpha),
    )
