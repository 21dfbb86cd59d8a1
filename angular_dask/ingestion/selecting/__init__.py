"""Deciding from all the files' reports which forecasts go in, and saying which do not."""
