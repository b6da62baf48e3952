"""Table 1 of the boost paper, and the rows of its Table 2 that have one block of signals or none."""

from collections.abc import Iterator

import numpy as np

from benchmarks.validation.monte_carlo import Row, Settings, interval
from gwas_adapt.methods.boost.probability import log_run_probability
from gwas_adapt.methods.boost.runs import find_runs

# site level -> (tests, k, the paper's simulated FWER)
_TABLE_1 = {
    0.05: ((3, 2, 0.0047), (20, 2, 0.0446), (400, 3, 0.0487), (5000, 4, 0.029), (10**5, 5, 0.03), (10**6, 6, 0.01)),
    0.01: ((3, 2, 0.0002), (20, 2, 0.002), (400, 3, 0.0009), (5000, 4, 0.0001), (10**5, 4, 0.0), (10**6, 4, 0.007)),
}
# signals in the block -> the paper's FDR for k = 5, 4, 3, 2. In its other patterns the gaps have no stated length.
_TABLE_2 = {
    5: (0.01753, 0.01752, 0.02178, 0.07451),
    4: (0.02014, 0.02085, 0.02476, 0.08744),
    3: (0.00380, 0.02607, 0.03102, 0.10790),
    2: (0.00037, 0.00499, 0.04472, 0.13304),
    0: (0.00000, 0.00100, 0.00940, 0.21140),
}
_SITES = 100


def table_1(_: Settings) -> Iterator[Row]:
    for level, rows in _TABLE_1.items():
        for tests, k, published in rows:
            exact = np.exp(log_run_probability([tests], k, level))
            yield {
                "site level": str(level),
                "tests": f"{tests:,}",
                "k": str(k),
                "exact": f"{exact:.4f}",
                "paper": f"{published:.4f}",
            }


def table_2(settings: Settings) -> Iterator[Row]:
    for signals, published in _TABLE_2.items():
        passing = settings.rng("boost", signals).random((settings.runs(10_000), _SITES)) < 0.05
        null = np.ones(_SITES, bool)
        null[_SITES // 2 : _SITES // 2 + signals] = False
        shares = np.zeros((len(published), len(passing)))
        for run, passes in enumerate(passing | ~null):
            _, lengths = find_runs(passes, np.ones(_SITES - 1, bool))
            rejected = np.repeat(lengths, lengths) >= np.array([5, 4, 3, 2])[:, None]
            shares[:, run] = (rejected & null[passes]).sum(axis=1) / np.maximum(rejected.sum(axis=1), 1)
        for k, share, theirs in zip((5, 4, 3, 2), shares, published, strict=True):
            yield {"signals": str(signals), "k": str(k), "simulated": interval(share), "paper": f"{theirs:.4f}"}
