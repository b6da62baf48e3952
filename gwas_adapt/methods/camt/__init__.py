"""The covariate fit behind camt-fwer and camt-fdr."""
