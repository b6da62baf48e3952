"""The built-in reference: common human variants with their European LD scores, and genes, on two builds."""
