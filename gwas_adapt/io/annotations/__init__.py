"""Covariates from keyed tables, intervals and prepared files."""
