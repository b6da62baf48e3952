"""The mixture model, and the penalised likelihood by which it is fitted."""
