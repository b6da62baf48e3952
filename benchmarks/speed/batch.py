"""The time that gather takes, on folders that differ only in their loci."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.speed.files import CHROMOSOME_MB, Shape, make_genome
from benchmarks.speed.jobs import Timing, ours

_LOCI = 300
_VARIANTS_A_TRAIT = 3000  # the benchmark's usual size gives 3,000 traits


def _make_folders(work: Path, traits: int, variants: int) -> Path:
    batch = work / f"batch{traits}"
    if batch.exists():
        return batch
    source = make_genome(work, Shape(min(variants, 200_000)))
    ours(source, "discover sumstats.tsv.gz --variants none -o model")
    log = json.loads((source / "model" / "log.json").read_text())
    model = pd.read_csv(source / "model" / "loci.tsv", sep="\t", dtype=str, keep_default_na=False)
    log["counts"]["loci"] |= {"found": _LOCI, "conventional": _LOCI, "new": 0, "fwer": 0, "fdr": 0, "lost": 0}
    rng = np.random.default_rng(0)
    for number in range(traits):
        chrom = np.sort(rng.integers(1, 23, _LOCI))
        pos = 1 + rng.integers(np.array(CHROMOSOME_MB)[chrom - 1] * 10**6)
        loci = model.sample(_LOCI, replace=True, random_state=rng)
        loci = loci.assign(locus=np.arange(_LOCI) + 1, tier="conventional", chrom=chrom, pos=pos, start=pos, end=pos)
        folder = batch / f"trait{number}"
        folder.mkdir(parents=True)
        loci.assign(lead_id=[f"rs{site}" for site in 23 * pos + chrom]).to_csv(
            folder / "loci.tsv", sep="\t", index=False
        )
        log["options"]["name"] = folder.name
        (folder / "log.json").write_text(json.dumps(log))
    return batch


def gather(work: Path, variants: int) -> Iterator[Timing]:
    tripled = None
    for traits in (variants // _VARIANTS_A_TRAIT // 3, variants // _VARIANTS_A_TRAIT):
        seconds, gigabytes = ours(work, f"gather {_make_folders(work, traits, variants).name} -o gathered")
        page = (work / "gathered" / "report.html").stat().st_size / 1e6
        job = f"gather, {traits:,} traits of {_LOCI} loci, with a page of {page:.1f} MB"
        yield Timing(job, seconds, gigabytes, "three times the last", tripled)
        tripled = 3 * seconds
