"""Building a store from files of forecast rows: scan, settle, assemble."""
