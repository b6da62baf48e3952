# Paths are relative to the working directory, and these are those of `gwas-adapt demo`.
traits: traits.tsv

# The reference to prepare. Or give `ref: FOLDER`, for one that is prepared already.
ld_ref: panel
annot: classes/functional.{chr}.tsv.gz  # or a list, which may include BED and narrowPeak files
genes: genes.tsv
# population: EUR  # or `mix: EUR=0.7,AFR=0.3`, or `mix_from: STATISTICS`, or `keep: FILE`
# sample_info: samples.panel
# build: GRCh37

# Optional, shown with their defaults. `deflate`, `chain`, `known` and `ld_scores` apply to every trait too.
results: results
threshold: 5e-8
fdr: 0.05
kb: 500
library: false  # true lets every trait borrow from all the others
finemap: false
variants: tsv.gz
threads: 2
million_variants: 10  # in the panel. It sets the memory and the time that the rules ask for
