"""The differentiable instrument, its heads and its critic: what `fast` and `style` share."""
