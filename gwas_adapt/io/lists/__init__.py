"""Lists of variants and regions, as --known and --exclude take them."""
