"""Starting Ray and submitting to Slurm. No other part of kickdist imports Ray or submitit."""

import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
"""The folder that holds kickdist, serve and tune: a checkout, or site-packages."""
_IN_WHEEL = Path(__file__).with_name("files")
FILES = _IN_WHEEL if _IN_WHEEL.is_dir() else ROOT
"""The folder that holds slurm/ and configs/."""


def in_root() -> bool:
    """Python imports from the current folder first. In any but this, serve.py or tune.py is the user's."""
    return Path.cwd() == ROOT


def module_command(module: str) -> list[str]:
    """`python -m module`, safe from the files in the current folder."""
    return [sys.executable, *([] if in_root() else ["-P"]), "-m", module]
