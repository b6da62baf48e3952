"""finemap on studies with the faults of real files, each with one to three causal variants in a region."""

import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

from benchmarks.public_data import real_data_folder
from benchmarks.testbed.genome import Genome
from benchmarks.testbed.people import Region
from benchmarks.testbed.signals import few_effects
from benchmarks.testbed.traits import Study, cohorts_lacking_variants, draw_study
from benchmarks.validation.credible_sets import genome_for, judge_members, map_copies, totals
from benchmarks.validation.monte_carlo import Outcome, Row, Settings, repeat
from gwas_adapt.arrays import Array
from gwas_adapt.ld.correlation import allele_frequency

_RUNS = 2  # each of 240 regions
_TOP_Z = 15
_FLOOR = 2e-16
_ON_THE_CHIP, _TYPED, _MISSING = 0.05, 0.1, 0.2

Fault = Callable[[Genome, np.random.Generator], tuple[Study, pd.DataFrame]]


def with_effects(study: Study, info: Array | float = 1.0) -> pd.DataFrame:
    frame = study.frame()
    se = 1 / np.sqrt(2 * frame["EAF"] * (1 - frame["EAF"]) * frame["N"] * info)
    z = frame.pop("Z")
    return frame.assign(BETA=z * se, SE=se, P=2 * special.ndtr(-np.abs(z)))


def _sound(genome: Genome, rng: np.random.Generator) -> tuple[Study, pd.DataFrame]:
    study = draw_study(genome, rng, few_effects(genome, rng, _TOP_Z))
    return study, with_effects(study)


def _floor(genome: Genome, rng: np.random.Generator) -> tuple[Study, pd.DataFrame]:
    study, frame = _sound(genome, rng)
    return study, frame.assign(P=frame["P"].clip(lower=_FLOOR))


def _no_n(genome: Genome, rng: np.random.Generator) -> tuple[Study, pd.DataFrame]:
    present = cohorts_lacking_variants(genome, rng)
    study = draw_study(genome, rng, few_effects(genome, rng, _TOP_Z), present=present)
    return study, with_effects(study).drop(columns="N")


def _chip(genome: Genome, rng: np.random.Generator) -> tuple[Study, pd.DataFrame]:
    """Its variants were also typed in a second sample, three times as large."""
    study, _ = _sound(genome, rng)
    second = draw_study(genome, rng, np.float32(np.sqrt(3)) * study.effects)
    on_chip = rng.random(len(genome)) < _ON_THE_CHIP
    z = np.where(on_chip, (study.z + np.sqrt(3) * second.z) / 2, study.z)
    study = replace(study, z=z, share=1 + 3 * on_chip)
    return study, with_effects(study)


def _imputed(genome: Genome, rng: np.random.Generator) -> tuple[Study, pd.DataFrame]:
    """A tenth of the variants are typed. Each other one's dosage is its regression on those."""
    study, _ = _sound(genome, rng)
    z, info = study.z.copy(), np.ones(len(genome))
    for number, unit in enumerate(genome.unit_genotypes):
        typed = np.flatnonzero(rng.random(len(unit)) < _TYPED)
        r = (unit @ unit[typed].T).astype(float)
        weights = np.linalg.solve(r[typed] + 1e-3 * np.eye(len(typed)), r.T).T
        variance = np.vecdot(weights @ r[typed], weights)
        rows = genome.rows_of_region(number)
        z[rows] = study.z[rows[:, typed]] @ weights.T / np.sqrt(variance)
        info[rows] = np.minimum(variance, 1)
    study = replace(study, z=z)
    return study, with_effects(study, info).assign(INFO=info)


def _lacking(where: str) -> Fault:
    """A fifth of the causal variants are missing, which is twenty times the share of the others."""

    def fault(genome: Genome, rng: np.random.Generator) -> tuple[Study, pd.DataFrame]:
        study, frame = _sound(genome, rng)
        is_missing = rng.random(len(genome)) < np.where(study.effects != 0, _MISSING, _MISSING / 20)
        if where == "file":
            return study, frame[~is_missing]
        return study, frame.assign(EA=np.where(is_missing, "AT", "A"), OA=np.where(is_missing, "A", "G"))

    return fault


_FAULTS: dict[str, Fault] = {
    "none": _sound,
    "no p under 2e-16": _floor,
    "a meta-analysis with no N": _no_n,
    "a chip with four times the N": _chip,
    "imputed dosages": _imputed,
    "causal variants not in the panel": _lacking("panel"),
    "causal variants not in the file": _lacking("file"),
}


def _real_genome(real: Path, settings: Settings) -> Genome:
    """1 Mb of each autosome in 1000 Genomes' Europeans. Half give the study's LD, and half are the panel."""
    from bed_reader import open_bed

    regions = []
    for chrom in range(1, 3 if settings.tiny else 23):
        bed = open_bed(real / "bolt-1000g" / f"1000G.subset.{chrom}.bed")
        calls = np.maximum(bed.read(dtype="int8").T, 0)[:, settings.rng("real-ld").permutation(bed.iid_count)]
        study, panel = calls[:, : bed.iid_count // 2], calls[:, bed.iid_count // 2 :]
        pos = bed.bp_position - bed.bp_position.min() + 1
        is_kept = (np.abs(allele_frequency(study) - 0.5) < 0.48) & (pos <= 1_000_000)
        is_kept &= np.append(True, np.diff(pos) > 0)
        regions.append(Region(pos[is_kept], study[is_kept], panel[is_kept]))
    return Genome(regions, "one", np.zeros(len(study.T)), 1_000_000, len(regions) * (1 if settings.tiny else 10), 0)


def faults(settings: Settings) -> Iterator[Row]:
    beds = [(genome_for(settings), _FAULTS)]
    if (real := real_data_folder()) is not None:
        beds.append((_real_genome(real, settings), {"none, on real LD with a panel of 245": _sound}))
    for genome, cells in beds:
        with tempfile.TemporaryDirectory() as work:
            ref = genome.make_reference(Path(work))
            for name, fault in cells.items():

                def one_run(
                    run: int, name: str = name, fault: Fault = fault, genome: Genome = genome, ref: Path = ref
                ) -> Outcome:
                    study, frame = fault(genome, settings.rng("finemap-files", name, run))
                    with tempfile.TemporaryDirectory() as folder:
                        members = map_copies(study, Path(folder), "--ref", ref, frame=frame)
                    return {"finemap": judge_members(members, study.effects)}

                yield from totals(repeat(one_run, settings.runs(_RUNS)), {"fault": name})
