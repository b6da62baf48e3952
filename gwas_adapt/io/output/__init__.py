"""Results as TSV, Parquet and GWAS-VCF, staged so that a failure loses nothing."""
