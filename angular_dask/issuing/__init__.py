"""Publishing a hub's ensemble: one round, by fixed rules, on record."""
