"""Moved."""

from kickdist.inference.latent.fitting import add_controls  # noqa: F401
