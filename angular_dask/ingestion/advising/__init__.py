"""Trying a refusal's advice on a sample before it is given."""
