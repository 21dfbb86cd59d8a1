"""Observations laid on the store's cells, and when each became known."""
