"""The entry point for `accelerate launch -m kickdist.train`."""

from kickdist.cli.train import main
from kickdist.training.fit import build_recipe, fit, plan, run_training

__all__ = ["build_recipe", "fit", "plan", "run_training"]

if __name__ == "__main__":
    main()
