"""Moved."""

from kickdist.cli.generate import morph  # noqa: F401
