"""The papers' own simulations."""
