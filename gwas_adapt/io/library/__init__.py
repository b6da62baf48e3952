"""A library of traits: each one's z at one list of variants."""
