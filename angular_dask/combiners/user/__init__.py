"""Combiners, learners and scores that users write: declaring, finding, sending and calling them."""
