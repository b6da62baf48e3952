"""Limits that both `--help` and the code state. This module imports nothing heavy, so help stays instant."""

import signal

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
