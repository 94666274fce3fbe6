"""The hyperparameter search: `python -m tune.search`. It imports kickdist, never the reverse."""
