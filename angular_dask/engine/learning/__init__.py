"""What each origin learns from past scores: the members' weights, and the choice of candidate."""
