"""The bridge from a DAW to a model: `python -m serve.osc`. It needs nothing of the `serve` extra."""
