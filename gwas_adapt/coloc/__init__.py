"""Which genes, and which other traits, share the causal variants of a study."""
