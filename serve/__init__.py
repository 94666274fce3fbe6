"""The generation service and its studio: `python -m serve`. It imports kickdist, never the reverse."""
