"""The generation service and its studio: `python -m serve`. It imports kickdist, never the reverse."""

import kickdist  # noqa: F401 (it keeps this package's old import paths working)
