"""discover on one part of real height, with the other part as its replication. `replication.py` explains the split.

Half of the panel's samples make the noise, and the other half are the reference.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.public_data import real_data_folder
from benchmarks.validation.discovery import with_effect_ratios
from benchmarks.validation.monte_carlo import Outcome, Row, Settings, ratio_interval, repeat, summarise
from gwas_adapt import discover, read_sumstats
from gwas_adapt.arrays import Array, spans
from gwas_adapt.cli.main import cli
from gwas_adapt.findings import Findings
from gwas_adapt.io.panels.panel import Panel
from gwas_adapt.io.roles import ReadOptions
from gwas_adapt.io.sumstats import read
from gwas_adapt.io.sumstats.opening import open_sumstats
from gwas_adapt.ld.correlation import standardise

_SHARES = (0.3, 0.5)  # of the information, in the first study
_RUNS = 6
_STRETCH = 3_000_000


def _judge(first: pd.DataFrame, second: Path, share: float, ref: Path | None) -> dict[str, float]:
    result = discover(first, ref=ref, replication=second, threads=1)
    loci = result.loci
    new = loci[loci["tier"] != "conventional"]
    direction = np.sign(new["z"])
    theirs = pd.read_parquet(second).drop_duplicates("id").set_index("id").loc[new["lead_id"], "z"].to_numpy()
    tiers = [result.replication[tier] for tier in ("fwer", "fdr")]
    return {
        "conventional": len(loci) - len(new),
        "new": len(new),
        "agree": np.mean(direction * theirs > 0) if len(new) else 1,
        "seen": new["z"].abs().sum(),
        "shrunk": new["z_shrunk"].abs().sum(),
        "truth": direction @ theirs * np.sqrt(share / (1 - share)),
        "replicated": sum(tier["replicated"] for tier in tiers),
        "expected": sum(tier["expected"] for tier in tiers),
        **{f"{name}_{key}": tier[key] for name, tier in result.replication.items() for key in ("tested", "replicated")},
    }


def height(settings: Settings) -> Iterator[Row]:
    if (real := real_data_folder()) is None:
        return
    path = str(real / "height-genome" / "EUR.glm.linear.gz")
    pattern = str(real / "height-genome" / "panel" / "1000G.{chr}")
    kept = slice(None, None, 20 if settings.tiny else 1)
    table = read_sumstats(path)[kept][["chrom", "pos", "id", "effect_allele", "other_allele", "z", "freq", "n"]]
    variants = read.read_sumstats(open_sumstats(path, ReadOptions(), Findings()), Findings()).variants.take(kept)
    panel = Panel(pattern, Findings())
    match, _ = panel.match(variants, "")
    found = np.flatnonzero(match.alignment.as_written != 0)
    for_noise, for_reference = np.array_split(settings.rng("height halves").permutation(panel.samples), 2)
    scaled = standardise(match.read(found)[:, for_noise])[0] * match.alignment.as_written[found, None]

    def noise(rng: np.random.Generator) -> Array:
        drawn = rng.standard_normal(len(table))
        for span in spans(variants.sites()[found] // _STRETCH):
            by_ld = scaled[span] @ rng.standard_normal(scaled.shape[1])
            drawn[found[span]] = np.where(by_ld != 0, by_ld, drawn[found[span]])
        return drawn

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "keep").write_text("\n".join(panel.files[0].chosen.names[index] for index in for_reference))
        arguments = ["prepare-ref", "--ld-ref", pattern, "--keep", folder / "keep", "-q", "-o", folder / "ref"]
        cli.main(list(map(str, arguments)), standalone_mode=False)
        for share in _SHARES[settings.tiny :]:

            def one_run(run: int, share: float = share) -> Outcome:
                e = noise(settings.rng("split height", share, run))
                first = table.assign(z=share**0.5 * table["z"] + (1 - share) ** 0.5 * e, n=(share * table["n"]).round())
                second = table.assign(
                    z=(1 - share) ** 0.5 * table["z"] - share**0.5 * e, n=((1 - share) * table["n"]).round()
                )
                second.to_parquet(folder / f"{run}.parquet")
                references = {"none": None, "reference": folder / "ref"}
                return {key: _judge(first, folder / f"{run}.parquet", share, ref) for key, ref in references.items()}

            outcomes = repeat(one_run, settings.runs(_RUNS))
            for row in with_effect_ratios(summarise(outcomes, {"information": f"{share:.0%}"}), outcomes):
                by_run = pd.DataFrame([outcome[row["procedure"]] for outcome in outcomes])
                row["forecast_ratio"] = ratio_interval(by_run["replicated"].to_numpy(), by_run["expected"].to_numpy())
                for tier in ("conventional", "fwer", "fdr"):
                    replicated, tested = (by_run[f"{tier}_{key}"].to_numpy() for key in ("replicated", "tested"))
                    if tested.any():
                        row[tier + "_rate"] = ratio_interval(replicated, tested)
                yield row
