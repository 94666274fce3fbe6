"""Now part of `layers`."""

from kickdist.nn.layers import GroupedBatchNorm, calibrating

__all__ = ["GroupedBatchNorm", "calibrating"]
