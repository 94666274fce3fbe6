"""The settings that all GANs share, so that one search space fits them all."""

from typing import TYPE_CHECKING, Annotated

from pydantic import Field, PositiveFloat

from kickdist.config import Config, Settings

if TYPE_CHECKING:
    import torch

Beta = Annotated[float, Field(ge=0, lt=1)]


class OptimiserSettings(Settings):
    generator_lr: PositiveFloat = 1e-4
    """Adam's learning rate for the generator."""
    critic_lr: PositiveFloat = 1e-4
    """Adam's learning rate for the critic."""
    betas: tuple[Beta, Beta] = (0.5, 0.9)
    """Adam's decay rates."""

    def adam(self, name: str, network: "torch.nn.Module") -> "torch.optim.Optimizer":
        """The optimiser of the network called `generator` or `critic`."""
        import torch  # which reading a config must not need

        rate = {"generator": self.generator_lr, "critic": self.critic_lr}[name]
        fused = next(network.parameters()).device.type in ("cpu", "cuda")
        return torch.optim.Adam(network.parameters(), rate, self.betas, fused=fused)


class GanConfig(Config):
    optimiser: OptimiserSettings = OptimiserSettings()
