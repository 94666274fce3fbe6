"""The thesis's comparison of models, Table 4.2: `python -m tune.compare`."""
