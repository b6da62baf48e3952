"""finemap on the dense form of the coalescent bed, with a panel of 500 people who are not in the study."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.testbed.commands import run_on, table_of
from benchmarks.testbed.genome import Genome
from benchmarks.testbed.people import Ancestry
from benchmarks.testbed.signals import dense_genome, few_effects, judge_sets
from benchmarks.testbed.traits import Study, cohorts_lacking_variants, draw_study
from benchmarks.validation.monte_carlo import Outcome, Row, Settings, interval, ratio_interval, repeat

_RUNS = 4  # each of 240 regions
DOUBTS = "doubtful|lead_missing|sparse"
PIP_EDGES = (0, 0.02, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 0.95, 1)
# The strongest causal variant's z, and whether the cohorts of a meta-analysis each lack some variants.
_CELLS = ((7, False), (15, False), (40, False), (8, True), (20, True))


def genome_for(settings: Settings, ancestry: Ancestry = "one") -> Genome:
    if settings.tiny:
        return Genome.simulate(settings.seed, ancestry, regions=1, copies=2, length=500_000, spacing=400, people=600)
    return dense_genome(settings.seed, ancestry)


def map_copies(study: Study, folder: Path, *options: object, frame: pd.DataFrame | None = None) -> pd.DataFrame:
    """Each copy is one region. Returns the members of the sets, with their rows and their sets' flags."""
    genome = study.genome
    places = pd.DataFrame(genome.places).groupby(genome.copy)
    regions = pd.concat([places["chrom"].first(), places["pos"].min() - 1, places["pos"].max()], axis=1)
    regions.to_csv(folder / "regions.bed", sep="\t", header=False, index=False)
    run_on(study, folder, "finemap", "--region", folder / "regions.bed", *options, frame=frame)
    members = table_of(folder, "credible_sets")
    members["doubtful"] = members["flags"].fillna("").astype(str).str.contains(DOUBTS)
    members["row"] = genome.rows_at(members["chrom"], members["pos"])
    return members


def judge_members(members: pd.DataFrame, effects: np.ndarray) -> dict[str, float]:
    trusted = members[~members["doubtful"]]
    sure = members.loc[members["pip"] > 0.5, "row"].unique()
    return judge_sets((own["row"].to_numpy() for _, own in trusted.groupby("signal")), effects) | {
        "doubtful": members.loc[members["doubtful"], "signal"].nunique(),
        "top": len(top := trusted.loc[trusted["pip"] > 0.95, "row"].unique()),
        "top_causal": np.count_nonzero(effects[top]),
        "sure": np.count_nonzero(effects[sure]),
    }


def totals(outcomes: list[Outcome], labels: dict[str, str], baseline: str | None = None) -> Iterator[Row]:
    """A row for each procedure. Sets of different regions are independent, so the intervals are binomial."""
    for procedure in outcomes[0]:
        runs = pd.DataFrame([outcome[procedure] for outcome in outcomes])
        total = runs.sum()
        row: Row = {**labels, "procedure": procedure, **{name: [value] for name, value in total.items()}}
        row["right"] = interval(np.arange(max(total["sets"], 1)) < total["right"])
        row["held"] = interval(np.arange(total["causal"]) < total["held"])
        row["top_right"] = interval(np.arange(max(total["top"], 1)) < total["top_causal"])
        row["size"] = [total["members"] / max(total["sets"], 1)]
        if baseline:
            flat = np.array([outcome[baseline]["sure"] for outcome in outcomes])
            row["sure_ratio"] = ratio_interval(runs["sure"].to_numpy(), flat)
        yield row


def _calibration(members: pd.DataFrame) -> Iterator[Row]:
    for span, own in members.groupby(pd.cut(members["pip"], PIP_EDGES), observed=True):
        yield {
            "PIP": f"{span.left:g} to {span.right:g}",
            "variants": f"{len(own):,}",
            "mean PIP": f"{own['pip'].mean():.3f}",
            "causal": interval(own["causal"].to_numpy()),
        }


def coverage(settings: Settings) -> Iterator[Row]:
    genome = genome_for(settings)
    pooled = []
    with tempfile.TemporaryDirectory() as work:
        ref = genome.make_reference(Path(work))
        for top, is_uneven in _CELLS[:: 3 if settings.tiny else 1]:

            def one_run(run: int, top: int = top, is_uneven: bool = is_uneven) -> tuple[Outcome, pd.DataFrame]:
                rng = settings.rng("finemap", top, is_uneven, run)
                present = cohorts_lacking_variants(genome, rng) if is_uneven else None
                study = draw_study(genome, rng, few_effects(genome, rng, top), present=present)
                with tempfile.TemporaryDirectory() as folder:
                    members = map_copies(study, Path(folder), "--ref", ref)
                members["causal"] = study.effects[members["row"]] != 0
                return {"finemap": judge_members(members, study.effects)}, members[~members["doubtful"]]

            outcomes, members = zip(*repeat(one_run, settings.runs(_RUNS)), strict=True)
            pooled += [own.drop_duplicates("row") for own in members]
            yield from totals(list(outcomes), {"top z": str(top), "N": "uneven" if is_uneven else "even"})
    yield from _calibration(pd.concat(pooled, ignore_index=True))


def priors(settings: Settings) -> Iterator[Row]:
    genome = genome_for(settings)
    with tempfile.TemporaryDirectory() as work:
        true = genome.make_reference(Path(work, "true"), genome.classes())
        useless = genome.make_reference(Path(work, "useless"), genome.classes(1))
        procedures = {"flat": (true, "--flat-prior"), "learnt": (true,), "learnt from useless annotations": (useless,)}

        def one_run(run: int) -> Outcome:
            rng = settings.rng("finemap-prior", run)
            study = draw_study(genome, rng, few_effects(genome, rng, 7))
            with tempfile.TemporaryDirectory() as folder:
                return {
                    name: judge_members(map_copies(study, Path(folder), "--ref", *options), study.effects)
                    for name, options in procedures.items()
                }

        yield from totals(repeat(one_run, settings.runs(_RUNS)), {}, "flat")


def draw_calibration(table: Path, picture: Path) -> None:
    from matplotlib.figure import Figure

    rows = pd.read_csv(table, sep="\t")
    seen, low, high = rows.iloc[:, 3].str.findall(r"[\d.]+").apply(pd.Series).astype(float).T.to_numpy()
    figure = Figure(figsize=(4, 4), layout="constrained")
    axes = figure.subplots()
    axes.plot([0, 1], [0, 1], color="grey", linewidth=0.8)
    axes.errorbar(rows.iloc[:, 2], seen, [seen - low, high - seen], fmt="o", color="#0072B2", markersize=4)
    axes.set(xlabel=rows.columns[2], ylabel=rows.columns[3])
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(picture, dpi=110)
