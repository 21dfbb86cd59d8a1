"""Surveys of professional forecasters, whose answers are probabilities for bins."""
