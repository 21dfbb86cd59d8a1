"""The first pass: each file read into forecasts, which wait on disk, and a small report."""
