"""Heritability and genetic correlation for many traits, and the library that other studies borrow from."""
