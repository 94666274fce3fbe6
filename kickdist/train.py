"""The entry point for `accelerate launch -m kickdist.train`."""

from kickdist.cli.train import main
from kickdist.training.fit import build_recipe, fit, plan

__all__ = ["build_recipe", "fit", "plan"]

if __name__ == "__main__":
    main()
