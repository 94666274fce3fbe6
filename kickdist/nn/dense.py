"""Now part of `layers`."""

from kickdist.nn.layers import LEAK, Dense, Residual, row_by_row

__all__ = ["LEAK", "Dense", "Residual", "row_by_row"]
