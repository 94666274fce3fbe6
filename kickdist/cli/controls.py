"""Moved."""

from kickdist.cli.generate import controls  # noqa: F401
