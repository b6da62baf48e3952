# Paths are relative to the working directory. These are those of `gwas-adapt demo`.
traits: traits.tsv
annot: annot/ldscores.{chr}.tsv.gz
ld_ref: panel

# Optional, shown with their defaults.
results: results
alpha: 0.05
r2: 0.01
kb: 5000
threads: 2
