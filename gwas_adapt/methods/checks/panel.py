"""What a panel can tell of itself, of the file's rows and leads, and of LD scores."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array, blocks, simplest
from gwas_adapt.findings import Check, Code, Findings, Outcome, Severity
from gwas_adapt.ld.correlation import GenotypeReader, minor_allele_count, people_in, standardise
from gwas_adapt.methods.pvalues import is_large, z_from_log_p
from gwas_adapt.methods.ranks import spearman
from gwas_adapt.run.parallel import ordered_map

_UNLINKED_SAMPLE = 400
_UNLINKED_BASES = 20_000_000
_FEWEST_PAIRS = 1000
_MOST_SAMPLES = 2000
_COMMON = 0.05
_LEAST_EFFECTIVE_SHARE = 2 / 3  # of the samples. One continent's populations together keep over nine tenths

_CENTRES = 200
_TIGHT_R2 = 0.8
_FEWEST_CENTRES = 30
_PRESENCE_RATIO = 1.25
_SURE = 4.0  # standard errors

_RARELY_UNDER = 0.9  # a total counts the variant itself, so only noise puts it under 1
_MOST_SHARE_UNDER = 0.25
_DENSE_TOTAL = 5.0  # in a sparser panel, a variant's own total says little
_LEAST_AGREEMENT = 0.4
_FLANK = 40  # variants on each side
_PARTNER_R2 = 0.6
_SUPPORT = 0.5  # of the |z| that a partner's LD predicts


@dataclass(frozen=True)
class Surroundings:
    """The panel's variants on both sides of one of ours, without it."""

    r2: Array
    in_file: Array


Surveyor = Callable[[int], Surroundings]


def check_structure(
    label: str, sites_of: Callable[[Array], Array], rows: Array, read: GenotypeReader, findings: Findings
) -> None:
    """Unlinked variants have a mean r2 of 1 / (n - 1), unless the samples are related or of several ancestries."""
    chosen = rows[:: 1 + len(rows) // _UNLINKED_SAMPLE]
    genotypes = read(chosen)
    people, columns = people_in(genotypes), genotypes.shape[1]
    genotypes = genotypes[:, :: -(-columns // _MOST_SAMPLES)]
    samples = round(people * genotypes.shape[1] / columns)
    common = minor_allele_count(genotypes) >= 2 * samples * _COMMON
    scaled = standardise(genotypes[common])[0]
    places = sites_of(chosen[common])
    unlinked = np.abs(places[:, None] - places) > _UNLINKED_BASES
    if np.count_nonzero(unlinked) < 2 * _FEWEST_PAIRS:
        need = "give common variants from more of the genome, which would show a panel of mixed ancestry"
        findings.record(Check.PANEL, Outcome.UNCHECKED, need)
        return
    findings.record(Check.PANEL, Outcome.PASSED)
    effective = 1 + 1 / max(float(np.mean(np.square(scaled @ scaled.T)[unlinked])), 1e-12)
    if effective < _LEAST_EFFECTIVE_SHARE * samples:
        findings.add(
            Code.PANEL_STRUCTURE,
            f"{label}: unlinked variants correlate as if {samples:,} of its samples were {effective:,.0f}. It mixes "
            "ancestries or holds relatives, which overstates LD and LD scores. Keep unrelated people of the study's "
            "ancestry, with `prepare-ref --population` or `--keep`, or stack its populations with `--mix`.",
        )


def check_presence(log_p: Array, rows: Array, survey: Surveyor, findings: Findings) -> None:
    """Whether the tight partners of small p-values are in the file more often than those of large ones beside them.

    That shows thinning by p even where it leaves no step. `rows` are in genomic order, and in the panel.
    """
    tested = log_p[simplest(rows)]
    large = is_large(tested)
    if len(rows) < 10 * _CENTRES or not large.any():
        return
    stretches = blocks(slice(0, len(rows)), -(-len(rows) // _CENTRES))
    smallest = np.array([stretch.start + np.argmin(tested[stretch]) for stretch in stretches])
    strongest = rows[smallest]
    last_large = len(large) - 1 - np.argmax(large[::-1])
    beside = rows[[start + np.argmax(large[start:]) for start in np.minimum(smallest, last_large)]]

    def share_present(row: int) -> float:
        around = survey(row)
        tight = around.r2 > _TIGHT_R2
        return float(around.in_file[tight].mean()) if tight.any() else np.nan

    shares = [np.array(list(ordered_map(share_present, centres.tolist()))) for centres in (strongest, beside)]
    of_small, of_large = (values[~np.isnan(values)] for values in shares)
    if min(len(of_small), len(of_large)) < _FEWEST_CENTRES:
        return
    error = np.sqrt(of_small.var() / len(of_small) + _PRESENCE_RATIO**2 * of_large.var() / len(of_large))
    if of_small.mean() - _SURE * error > _PRESENCE_RATIO * of_large.mean():
        findings.add(
            Code.FILTERED_BY_P,
            f"The file has {of_small.mean():.0%} of the close LD partners of its small p-values, and only "
            f"{of_large.mean():.0%} of those of its large ones. It seems to have been thinned by p, and then the "
            "error rate does not hold: use every variant that was tested.",
            Severity.DOUBTFUL,
        )


def why_not_total(scores: Array, rows: Array | None, survey: Surveyor | None) -> str | None:
    """Why `scores` cannot be total LD scores, if they cannot. `rows` are those in the panel."""
    sample = scores[:: 1 + len(scores) // 100_000]
    sample = sample[np.isfinite(sample)]
    if len(sample) and (under := np.mean(sample < _RARELY_UNDER)) > _MOST_SHARE_UNDER:
        return f"{under:.0%} of them are under 1, and a total hardly ever is"
    if rows is None or survey is None:
        return None
    scored = rows[np.isfinite(scores[rows])]
    centres = scored[:: 1 + len(scored) // _CENTRES]
    if len(centres) < _CENTRES / 2:
        return None
    totals = np.array(list(ordered_map(lambda row: 1 + survey(row).r2.sum(), centres.tolist())))
    if np.median(totals) >= _DENSE_TOTAL and not spearman(totals, scores[centres]) >= _LEAST_AGREEMENT:
        return "they do not follow the panel's own totals"
    return None


def find_lone(log_p: Array, sites: Array, tested: Array, leads: Array, read: GenotypeReader) -> Array:
    """Whether each lead has close partners, of which none bears it out, as after an error of genotyping.

    The `tested` rows are in genomic order.
    """
    centres = np.searchsorted(sites[simplest(tested)], sites[leads])

    def is_lone(index: int) -> bool:
        lead = leads[index]
        near = tested[max(centres[index] - _FLANK, 0) : centres[index] + _FLANK + 1]
        rows = np.union1d(near[sites[near] >> 32 == sites[lead] >> 32], lead)
        scaled = standardise(read(rows))[0]
        r = np.abs(scaled @ scaled[np.searchsorted(rows, lead)])
        partners = (r**2 >= _PARTNER_R2) & (rows != lead)
        predicted = r[partners] * z_from_log_p(log_p[[lead]])
        return bool(partners.any() and np.all(z_from_log_p(log_p[rows[partners]]) < _SUPPORT * predicted))

    return np.array(list(ordered_map(is_lone, range(len(leads)))), bool)
