"""The hyperparameter search: `python -m tune.search`. It imports kickdist, never the reverse."""

import kickdist  # noqa: F401 (it keeps this package's old import paths working)
