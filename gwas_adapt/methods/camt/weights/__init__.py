"""Learning a weight for each variant from the other chromosomes."""
