"""Results written out in a hub's own format."""
