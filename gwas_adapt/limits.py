"""Limits and conventions that both `--help` and the code state. Nothing heavy is imported, so help stays instant."""

import signal

GENOME_WIDE = 5e-8
DISTANCE_WINDOW_KB = 500.0  # of a locus
LD_WINDOW_KB = 5000.0  # of a clump by LD
SCORE_WINDOW_KB = 1000.0  # LDSC's window of 1 cM, at the human genome's mean rate
P_SCALES = ("p", "neglog10", "log10", "ln", "negln")
MAX_NEIGHBOURS = 6
MAX_SPLINE_DF = 20
MAX_LINE_BYTES = 1 << 20
MAX_TABLE_COLUMNS = 10_000
# How terminals and schedulers end a job.
ENDING_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGUSR1, signal.SIGUSR2, signal.SIGXCPU)
MAX_LIST_ENTRIES = 3_000_000  # of --known or --exclude. The whole GWAS Catalog has about a million
MAX_KB = 1e6
MAX_OVERLAP = 0.95
MAX_SIGNALS = 50  # in a region


def p_text(p: float, digits: int = 2) -> str:
    """As geneticists write it: 5e-8, not 5e-08."""
    return f"{p:.{digits}g}".replace("e-0", "e-")


def flat_title(threshold: float | None = None) -> str:
    return f"p < {p_text(threshold or GENOME_WIDE, 6)}"
