"""Combining one batch of cells: to score every candidate, and to issue the chosen ones."""
