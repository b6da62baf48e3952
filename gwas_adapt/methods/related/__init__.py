"""Other traits as covariates, when their studies may share samples with the tested one."""
