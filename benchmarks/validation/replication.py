"""Replication from one real file.

With e drawn from the panel's LD, sqrt(f) z + sqrt(1 - f) e and sqrt(1 - f) z - sqrt(f) e are two independent studies
with the real trait's architecture. A true locus mostly has the same sign in both, and a false one half of the time.
"""

from collections.abc import Iterator

import numpy as np

from benchmarks.public_data import real_data_folder
from benchmarks.validation.bed_fdr import FLAT
from benchmarks.validation.monte_carlo import Outcome, Row, Settings, repeat, summarise
from gwas_adapt import camt_fdr, clump
from gwas_adapt.arrays import spans
from gwas_adapt.findings import Findings
from gwas_adapt.io.panels.panel import Panel
from gwas_adapt.io.roles import ReadOptions
from gwas_adapt.io.sumstats.opening import open_sumstats
from gwas_adapt.io.sumstats.read import read_sumstats
from gwas_adapt.io.sumstats.signed import require_z
from gwas_adapt.ld.correlation import standardise
from gwas_adapt.limits import GENOME_WIDE
from gwas_adapt.methods.pvalues import at_most, log_p_from_z

_SHARE = 0.3  # of the information, in the first study
_STRETCH = 3_000_000


def height(settings: Settings) -> Iterator[Row]:
    if (real := real_data_folder()) is None:
        return
    folder = real / "height-genome"
    sumstats = read_sumstats(open_sumstats(str(folder / "EUR.glm.linear.gz"), ReadOptions(), Findings()), Findings())
    z = require_z(sumstats)
    rows = sumstats.tested_rows()[:: 20 if settings.tiny else 1]
    variants, z = sumstats.variants.take(rows), z[rows]
    match, _ = Panel(str(folder / "panel" / "1000G.{chr}"), Findings()).match(variants, "")
    found = np.flatnonzero(match.alignment.as_written != 0)
    genotypes, places = match.read(np.arange(len(rows))), {"chrom": variants.chrom, "pos": variants.pos}
    scaled = standardise(genotypes[found])[0] * match.alignment.as_written[found, None]

    def one_run(run: int) -> Outcome:
        rng = settings.rng("replication", run)
        noise = rng.standard_normal(len(z))
        for span in spans(variants.sites()[found] // _STRETCH):
            by_ld = scaled[span] @ rng.standard_normal(scaled.shape[1])
            noise[found[span]] = np.where(by_ld != 0, by_ld, noise[found[span]])
        first, second = _SHARE**0.5 * z + (1 - _SHARE) ** 0.5 * noise, (1 - _SHARE) ** 0.5 * z - _SHARE**0.5 * noise
        log_p = log_p_from_z(first)
        given = {"p": log_p, "log_p": True, "threads": 1} | places
        leads = {}
        for name, reject in ((FLAT, at_most(log_p, GENOME_WIDE)), ("camt-fdr", camt_fdr(**given).reject)):
            hits = np.flatnonzero(reject)
            leads[name] = hits[
                clump(log_p[hits], variants.chrom[hits], variants.pos[hits], log_p=True, threads=1).leads
            ]
        for name, panel in (("by locus", None), ("by locus, panel", genotypes.__getitem__)):
            leads[name] = np.flatnonzero(camt_fdr(**given, unit="locus", genotypes=panel).lead)
        return {
            name: {"loci": len(rows), "agree": np.mean(first[rows] * second[rows] > 0)} for name, rows in leads.items()
        }

    outcomes = repeat(one_run, settings.runs(10))
    yield from summarise(outcomes, {}, dict.fromkeys(outcomes[0], FLAT))
