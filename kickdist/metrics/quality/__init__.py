"""The quality measure Q for kick drums (Damen 2021, section 3.1). Lower is better.

Each of the five parts has a module. Where the thesis text and its author's program differ, they follow
the program; docs/quality.md lists the differences.
"""

from kickdist.metrics.quality.measure import WEIGHTS, Analysis, Quality, analyse, quality, weigh

__all__ = ["WEIGHTS", "Analysis", "Quality", "analyse", "quality", "weigh"]
