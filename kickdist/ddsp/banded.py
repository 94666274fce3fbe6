"""Products with a spline's table that skip its zeros."""

import numpy as np
import torch
from torch import Tensor

from kickdist.ddsp.layout import BLOCK
from kickdist.nn.layers import ConstantBuffers


class Banded(ConstantBuffers):
    """`values @ table`, for a [points, moments] table in which each row varies for only a short time."""

    steady: Tensor
    varying: Tensor
    rows: Tensor

    def __init__(self, table: np.ndarray) -> None:
        blocks = table.reshape(len(table), -1, BLOCK).swapaxes(0, 1)  # [blocks, points, BLOCK]
        varies = np.ptp(blocks, axis=2) > 1e-12
        rows = np.argsort(~varies, axis=1, kind="stable")[:, : varies.sum(1).max()]
        steady = blocks[..., 0].copy()
        np.put_along_axis(steady, rows, 0, axis=1)
        super().__init__(steady=steady, varying=np.take_along_axis(blocks, rows[..., None], axis=1))
        self.register_buffer("rows", torch.from_numpy(rows.copy()), persistent=False)

    def forward(self, values: Tensor, blocks: int | None = None) -> Tensor:
        """[curves, points] → [blocks, curves, BLOCK]: all of them, or the first so many."""
        steady, rows, varying = self.steady[:blocks], self.rows[:blocks], self.varying[:blocks]
        return torch.baddbmm((steady @ values.T)[..., None], values.T[rows].mT, varying)
