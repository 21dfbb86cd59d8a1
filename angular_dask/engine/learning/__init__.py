"""What each origin learns from the past: the learners' states, and the choice of candidate.

Each kind of learner has a module that gives its state `at_every_origin`, for a backtest; and a
`summary` of the past from which to give it `at_next_origin`, for a fitted ensemble.
"""
