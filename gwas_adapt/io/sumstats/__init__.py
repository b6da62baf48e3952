"""Summary statistics, and the results that were made from them."""
