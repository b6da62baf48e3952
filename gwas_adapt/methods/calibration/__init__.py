"""How much of a union bound LD makes redundant, and whether the statistics bear that LD out."""
