"""Keeping what a step makes, and finding it again to resume or update."""
