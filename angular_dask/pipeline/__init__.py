"""Whole jobs, from source to report: `run` for a pipeline file, and `demo`."""
