"""Moved."""

from kickdist.cli.generate import vary  # noqa: F401
