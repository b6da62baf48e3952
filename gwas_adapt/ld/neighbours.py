"""Z-scores and their band from a reference panel, chromosome by chromosome, in linear memory."""

import math
from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array, blocks, spans
from gwas_adapt.findings import Code, Findings
from gwas_adapt.ld.band import Band, make_definite
from gwas_adapt.ld.correlation import GenotypeReader, people_in, standardise
from gwas_adapt.ld.joint import FLANK, MAX_FLANK_VARIANTS, joint_scores_by_window
from gwas_adapt.ld.thinning import ThinningRule, thin
from gwas_adapt.run import progress
from gwas_adapt.run.parallel import ordered_map, run_all

# The study's own LD has no error, and a causal variant that is thinned away passes its signal on. So keep more.
_CONDITIONAL_RULE = ThinningRule(max_r2=0.9, block=256, context=512, min_squares=0.5)


@dataclass(frozen=True)
class Neighbourhood:
    kept: Array  # indices into the rows given
    too_rare: Array  # for each row given
    z: Array
    band: Band
    findings: Findings


def marginal_rule(samples: int) -> ThinningRule:
    """Blocks stay small beside the panel: with many regressors, chance alone would give a high R2."""
    block = int(np.clip(samples // 4, 8, 64))
    return ThinningRule(max_r2=0.8, block=block, context=block // 4, min_squares=min(5.0, samples / 20))


def shrinkage(samples: float) -> float:
    """Take two standard errors off each correlation, so that no window trusts the panel more than it can."""
    return max(1 - 2 / math.sqrt(samples), 0.0)


def neighbourhood(
    z: Array, chrom: Array, pos: Array, rows: Array, read: GenotypeReader, samples: int, conditional: bool
) -> Neighbourhood:
    """`z`, `chrom` and `pos` are in genomic order, z for the counted allele; `rows` is what `read` takes."""
    rule = _CONDITIONAL_RULE if conditional else marginal_rule(samples)
    people = people_in(read(rows[:1]))

    def on_chromosome(span: slice) -> tuple[Array, Array, Array, Array, bool]:
        thinned = thin(read, rows[span], samples, rule)
        kept = span.start + thinned.kept
        if conditional:
            scores, band, complete = joint_scores_by_window(z[kept], pos[kept], rows[kept], read)
            return kept, thinned.too_rare, scores, make_definite(band), complete
        return kept, thinned.too_rare, z[kept], thinned.band * np.float32(shrinkage(people)), True

    chromosomes = spans(chrom)
    parts = progress.track(ordered_map(on_chromosome, chromosomes), len(chromosomes))
    kept, too_rare, scores, bands, complete = zip(*parts, strict=True)
    findings = Findings()
    if not all(complete):
        findings.add(
            Code.SHORT_FLANKS,
            f"Some windows were cut at {MAX_FLANK_VARIANTS:,} variants a side, short of {FLANK // 10**6} Mb: "
            "signal from farther away may pass as a variant's own.",
        )
    return Neighbourhood(
        np.concatenate(kept),
        np.concatenate(too_rare),
        np.concatenate(scores),
        Band(np.concatenate(bands), "conditional" if conditional else "marginal"),
        findings,
    )


def find_proxies(near: Neighbourhood, chrom: Array, rows: Array, read: GenotypeReader, size: int) -> Array:
    """For each of a table's `size` rows that was thinned, the kept row nearby with the largest r2; else -1."""
    proxies = np.full(size, -1)
    thinned = ~near.too_rare
    thinned[near.kept] = False

    def on_block(block: slice) -> None:
        left_out = block.start + np.flatnonzero(thinned[block])
        first, last = np.searchsorted(near.kept, [block.start, block.stop])
        candidates = near.kept[max(first - _CONDITIONAL_RULE.context, 0) : last + _CONDITIONAL_RULE.block]
        candidates = candidates[chrom[candidates] == chrom[block.start]]
        if len(left_out) and len(candidates):
            r = standardise(read(rows[left_out]))[0] @ standardise(read(rows[candidates]))[0].T
            proxies[rows[left_out]] = rows[candidates[np.abs(r).argmax(axis=1)]]

    run_all(on_block, [block for span in spans(chrom) for block in blocks(span, 1024)])
    return proxies
