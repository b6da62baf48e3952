"""From loci to signals and credible sets, for `finemap` and for `discover --finemap`."""
