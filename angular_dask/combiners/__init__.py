"""Combiners: frozen, picklable descriptions of a grid of candidates and a rule for choosing."""
