"""Signals and credible sets, with a panel of other people."""
