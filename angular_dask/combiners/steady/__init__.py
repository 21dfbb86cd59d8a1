"""The arithmetic of `steady`, which docs/auto.md defines."""
