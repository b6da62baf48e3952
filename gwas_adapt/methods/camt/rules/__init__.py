"""From p-values and weights to discoveries."""
