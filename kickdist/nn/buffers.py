"""Now part of `layers`."""

from kickdist.nn.layers import ConstantBuffers

__all__ = ["ConstantBuffers"]
