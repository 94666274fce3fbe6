"""Now part of `gan`."""

from kickdist.nn.gan import Labels, WassersteinRecipe, WassersteinSettings, critic_loss, gradient_penalty

__all__ = ["Labels", "WassersteinRecipe", "WassersteinSettings", "critic_loss", "gradient_penalty"]
