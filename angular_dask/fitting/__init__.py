"""A fitted ensemble: fitting, predicting a new round, updating, saving and loading."""
