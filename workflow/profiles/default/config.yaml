# Snakemake reads this by itself. One trait that fails must not stop the others.
keep-going: true
