"""The last stage of a run: the encoder learns to tell the style of generated sounds."""

from collections.abc import Callable

from torch import Tensor
from torch.nn import functional

from kickdist.models.style.layers import Mapping
from kickdist.nn.steering import Classes
from kickdist.recipe import Batch, Metrics

STAGE = "encoder"


def encoder_loss(
    mapping: Mapping, classes: Classes, guess: Callable[[Tensor, Batch], Tensor], batch: Batch
) -> tuple[Tensor, Metrics]:
    """`guess` makes the sounds of styles, [batch, width], and gives what the encoder takes them for."""
    styles = mapping(batch.normal(mapping.latent_size), classes.draw(batch.uniform())).float()
    return functional.mse_loss(guess(styles, batch).float(), styles), {}
