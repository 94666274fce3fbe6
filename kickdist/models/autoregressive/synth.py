"""Seeds in, audio out, one sample at a time."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from kickdist.controls import ControlValues
from kickdist.models.autoregressive.coding import Coding
from kickdist.models.autoregressive.networks import WaveNet, WaveRnn
from kickdist.models.autoregressive.settings import WaveNetConfig, WaveRnnConfig
from kickdist.synth import Synth


class AutoregressiveSynth(Synth):
    exact_batch = 64

    def __init__(self, config: WaveNetConfig | WaveRnnConfig, classes: Sequence[str] = ()) -> None:
        super().__init__()
        self.steps = config.model.length
        """Samples that it predicts, at its own rate."""
        self.coding = Coding(config.model)
        self.network = (
            WaveNet(config.model, self.coding.outputs)
            if isinstance(config, WaveNetConfig)
            else WaveRnn(config.model, self.coding.outputs)
        )

    def forward(self, previous: Tensor, times: Tensor) -> Tensor:
        """The plain form: logits for the samples at `times`, [batch, time], given the level before each."""
        inputs = self.coding.inputs(previous, times)
        return self.coding.logits(self.network(inputs), inputs)

    @torch.inference_mode()
    def sample(self, draws: Tensor) -> Tensor:
        """Levels, [batch, time]: each is the quantile of its distribution that `draws` gives, from 0 to 1."""
        batch, length = draws.shape
        step, coding = self.network.cached(batch), self.coding
        times = torch.arange(length, device=draws.device)[:, None].expand(-1, batch)
        levels = [torch.full((batch,), coding.silence, device=draws.device)]
        for time, draw in zip(times, draws.T.double().contiguous()[..., None], strict=True):
            inputs = coding.inputs(levels[-1], time)
            cumulative = coding.logits(step(inputs), inputs).softmax(1).cumsum(1)
            levels.append(torch.searchsorted(cumulative, draw, right=True)[:, 0])
        return torch.stack(levels[1:], 1)

    def render(self, seeds: Sequence[int], controls: Sequence[ControlValues]) -> Tensor:
        # Drawn in float32, so that they stay below a last cumulative probability that is rounded down.
        draws = np.stack([np.random.default_rng(seed).random(self.steps, np.float32) for seed in seeds])
        levels = self.sample(torch.from_numpy(draws).to(self.device))
        return torch.from_numpy(self.coding.decode(levels.cpu().numpy())).to(self.device)
