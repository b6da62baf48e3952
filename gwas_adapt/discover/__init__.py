"""discover: the whole analysis, from statistics to loci and a folder of results."""
