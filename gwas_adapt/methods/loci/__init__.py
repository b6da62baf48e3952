"""Loci as the unit of discovery."""
