"""Arithmetic on plain arrays, compiled by Numba, with the GIL released."""
