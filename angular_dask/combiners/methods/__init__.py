"""Ways to turn a pool of members into one forecast."""
