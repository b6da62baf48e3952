"""The shares of a panel's populations in a study: as given, or read from the study's frequencies."""

import math

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.errors import DataError, OptionError
from gwas_adapt.io.panels.panel import FEWEST_IN_A_POPULATION, Panel
from gwas_adapt.io.sumstats.measures import quality_columns
from gwas_adapt.io.sumstats.related import parse_spec
from gwas_adapt.ld.stacking import Stack
from gwas_adapt.methods.checks.ancestry import FEWEST_VARIANTS, distance, shares_of
from gwas_adapt.run.run import Run
from gwas_adapt.study.ld import LD
from gwas_adapt.study.make import read
from gwas_adapt.study.related import open_other_study

_SUM_TOLERANCE = 0.011  # shares that were rounded to two decimals
_LEAST_SHARE = 0.02  # a smaller one is within the estimate's error, and would barely move the LD
_MOST_VARIANTS = 50_000


def parse_mix(text: str) -> dict[str, float]:
    """Without the populations whose share is 0."""
    mix: dict[str, float] = {}
    for item in text.split(","):
        name, _, share = (part.strip() for part in item.partition("="))
        try:
            value = float(share)
        except ValueError:
            value = math.nan
        if not name or not 0 <= value <= 1 or name.upper() in map(str.upper, mix):
            raise OptionError(f"--mix {text}: give each population once, with its share, as in EUR=0.7,AFR=0.3.")
        mix[name] = value
    total = sum(mix.values())
    if abs(total - 1) > _SUM_TOLERANCE:
        raise OptionError(f"--mix {text}: the shares sum to {total:g}. Give shares that sum to 1.")
    return {name: share / total for name, share in mix.items() if share}


def read_mix(run: Run, text: str, panel: Panel) -> dict[str, float]:
    """`panel` has all of its populations. The largest share comes first."""
    members = {name: own for name, own in panel.by_population().items() if len(own) >= FEWEST_IN_A_POPULATION}
    if not members:
        raise DataError(f"No population of {panel.pattern} has {FEWEST_IN_A_POPULATION} people. Use a larger panel.")
    label, in_study, counts = _frequencies(run, text, panel)
    by_population = Stack(list(members.values()), np.ones(len(members))).by_population(counts)
    called = ~np.isnan(by_population).any(axis=1)
    in_study, by_population = in_study[called], by_population[called]
    if len(in_study) < FEWEST_VARIANTS:
        raise DataError(
            f"--mix-from {label}: {len(in_study):,} variants have a frequency and are in {panel.pattern}, and "
            f"{FEWEST_VARIANTS} are needed. Give the shares with --mix."
        )
    kept = np.flatnonzero(shares_of(in_study, by_population) >= _LEAST_SHARE)
    shares = shares_of(in_study, by_population[:, kept])
    names = [list(members)[index] for index in kept]
    mix = {names[index]: round(float(shares[index]), 3) for index in np.argsort(-shares) if shares[index] > 0}
    people = Stack([members[name] for name in names], shares).people
    if (left := distance(in_study, by_population[:, kept] @ shares, people)).is_far:
        raise DataError(
            f"No mix of {', '.join(members)} has the frequencies of {label}: the nearest, {mix_text(mix)}, is at an "
            f"Fst of {left.fst:.3f}. Use a panel that has the study's ancestries, and check that the frequency is the "
            f"effect allele's. To use that mix anyway, give it with --mix."
        )
    return mix


def mix_text(mix: dict[str, float]) -> str:
    return ",".join(f"{name}={share:.3g}" for name, share in mix.items())


def _frequencies(run: Run, text: str, panel: Panel) -> tuple[str, Array, Array]:
    """The file's name, the frequencies in it of some variants' counted alleles, and their counts in the panel."""
    file = open_other_study(run, parse_spec(text, "--mix-from"))
    if "freq" not in file.roles.index or not file.has_effect_allele:
        raise DataError(
            f"--mix-from {file.table.label} has no frequency of an effect allele. Name the columns, as in "
            "FILE::freq-col=NAME,effect-allele-col=NAME, or give the shares with --mix."
        )
    study = read(run, file, quality_columns(file))
    with run.stage("panel", f"Match {panel.pattern}"):
        match, _ = panel.match(study.variants, "The others say nothing of the mix.")
    rows, in_study = LD(panel, match, study.sumstats.measures).study_frequencies(study.rows, _MOST_VARIANTS)
    return file.table.label, in_study, match.counts(rows)
