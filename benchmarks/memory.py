"""Peak memory of a real training step on the CPU, beside what `--dry-run` estimates. For Linux.

python benchmarks/memory.py [--size full] [--set KEY=VALUE ...] PRESET...
"""

import argparse

from measuring import added_bytes, in_fresh_process

from kickdist.config import Config
from kickdist.config.toml import parse_assignment
from kickdist.data.corpus import load_corpus
from kickdist.models.presets import resolve
from kickdist.training.fit import build_recipe
from kickdist.training.plan import largest_positions, step_bytes
from kickdist.training.ranks import joined
from kickdist.training.trainer import Trainer


def measure(config: Config) -> str:
    """A row of the table. The measured figure is all that the networks and the step add to the process."""
    corpus = load_corpus(None).subset([0])
    with joined("no") as ranks:

        def step() -> None:
            recipe = build_recipe(config, ())
            trainer = Trainer(recipe, config, ranks)
            recipe.prepare(corpus)
            for position in largest_positions(config, recipe):
                trainer.step(0, position, 1)

        rehearsed = build_recipe(config, ())
        estimate, measured = step_bytes(config, rehearsed, corpus, ranks), added_bytes(step)
    sizes = ", ".join(
        f"{name} {sum(each.numel() for each in network.parameters()):,}"
        for name, network in rehearsed.networks.items()
    )
    figures = f"{config.train.batch_size} | {estimate / 1e9:.2f} GB | {measured / 1e9:.2f} GB"
    return f"| `{config.preset}` | {sizes} | {figures} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("presets", nargs="+", metavar="PRESET")
    parser.add_argument("--size", default="full")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    options = parser.parse_args()
    print("| Preset | Parameters | Batch | Estimated | Measured |\n|---|---|---|---|---|")
    for preset in options.presets:
        plain = {"preset": preset, "size": options.size, "layering.share": 0.0}
        config = resolve(plain, dict(map(parse_assignment, options.set)))
        print(in_fresh_process(measure, config), flush=True)


if __name__ == "__main__":
    main()
