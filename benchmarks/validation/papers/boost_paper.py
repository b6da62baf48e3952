"""Table 1 of the boost paper, and the rows of its Tables 2 and 3 whose patterns can be told from their labels."""

from collections.abc import Iterator

import numpy as np

from benchmarks.validation.monte_carlo import Row, Settings, interval
from gwas_adapt import boost
from gwas_adapt.arrays import Array
from gwas_adapt.methods.boost.probability import log_run_probability

# site level -> (tests, k, the paper's simulated FWER)
_TABLE_1 = {
    0.05: ((3, 2, 0.0047), (20, 2, 0.0446), (400, 3, 0.0487), (5000, 4, 0.029), (10**5, 5, 0.03), (10**6, 6, 0.01)),
    0.01: ((3, 2, 0.0002), (20, 2, 0.002), (400, 3, 0.0009), (5000, 4, 0.0001), (10**5, 4, 0.0), (10**6, 4, 0.007)),
}
# The paper gives no length for a gap. We read an inner 0 as one null site, and 00 as a gap that no run bridges.
# pattern -> the paper's FDR for k = 5, 4, 3, 2
_TABLE_2 = {
    "X0X0X0X0X": (0.00329, 0.00686, 0.07499, 0.25865),
    "XXXXX": (0.01753, 0.01752, 0.02178, 0.07451),
    "XXXX0X": (0.01783, 0.01915, 0.02419, 0.09120),
    "XXXX00X": (0.02063, 0.02007, 0.02753, 0.10216),
    "XXX00XX": (0.00330, 0.02823, 0.04664, 0.08772),
    "XX0XX0X": (0.01266, 0.02623, 0.04799, 0.10170),
    "XXXX": (0.02014, 0.02085, 0.02476, 0.08744),
    "XXX": (0.00380, 0.02607, 0.03102, 0.10790),
    "XX": (0.00037, 0.00499, 0.04472, 0.13304),
    "XX0XX": (0.01177, 0.01332, 0.05270, 0.09726),
    "XX00XX": (0.00054, 0.00866, 0.07360, 0.10436),
    "XXX00X": (0.00261, 0.02673, 0.03270, 0.11532),
    "X00XX00X": (0.00041, 0.00504, 0.05185, 0.16487),
    "X00XX": (0.00027, 0.00469, 0.04791, 0.14973),
    "X00X": (0.00010, 0.00130, 0.02082, 0.26076),
    "": (0.00000, 0.00100, 0.00940, 0.21140),
}
# signals in one block -> the paper's FDR for k = 10, 15, 20
_TABLE_3 = {50: (0.00209, 0.00197, 0.00208), 20: (0.00466, 0.00549, 0.00533)}
_LONG_GAP = 15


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


def _false_shares(settings: Settings, pattern: str, sites: int, k: int, runs: int) -> Array:
    """As in the paper, a signal always passes. The studies are laid end to end, with a p of 1 between them."""
    signals = np.array([letter == "X" for letter in pattern.replace("00", "0" * _LONG_GAP)], bool)
    null = np.ones(sites, bool)
    null[sites // 4 : sites // 4 + len(signals)] = ~signals
    p = np.ones((settings.runs(runs), sites + 1))
    p[:, :sites] = np.where(null, settings.rng("boost", pattern).random((len(p), sites)), 1e-3)
    reject = boost(p.ravel(), k=k, site_alpha=0.05, base="none").reject.reshape(p.shape)[:, :sites]
    return (reject & null).sum(axis=1) / np.maximum(reject.sum(axis=1), 1)


def table_2(settings: Settings) -> Iterator[Row]:
    for pattern, published in _TABLE_2.items():
        for k, theirs in zip((5, 4, 3, 2), published, strict=True):
            simulated = interval(_false_shares(settings, pattern, 100, k, 10_000))
            yield {"signals": pattern or "none", "k": str(k), "simulated": simulated, "paper": f"{theirs:.4f}"}


def table_3(settings: Settings) -> Iterator[Row]:
    for signals, published in _TABLE_3.items():
        for k, theirs in zip((10, 15, 20), published, strict=True):
            simulated = interval(_false_shares(settings, "X" * signals, 1000, k, 2000))
            yield {"signals": str(signals), "k": str(k), "simulated": simulated, "paper": f"{theirs:.4f}"}
