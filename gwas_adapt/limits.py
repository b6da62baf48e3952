"""Limits that both `--help` and the code state. This module imports nothing, so help stays instant."""

MAX_NEIGHBOURS = 6
MAX_SPLINE_DF = 20
MAX_LINE_BYTES = 1 << 20
MAX_TABLE_COLUMNS = 10_000
