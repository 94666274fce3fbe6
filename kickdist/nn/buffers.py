"""A base for modules that are made of constants."""

import numpy as np
import torch
from torch import nn


class ConstantBuffers(nn.Module):
    """Holds arrays as float32 buffers, which follow the module to its device but are not saved."""

    def __init__(self, **tables: np.ndarray) -> None:
        super().__init__()
        for name, table in tables.items():
            values = np.array(table, np.float32, order="C")
            values[np.abs(values) < 1e-12] = 0  # products of tiny numbers are denormal, and slow on a CPU
            self.register_buffer(name, torch.from_numpy(values), persistent=False)
