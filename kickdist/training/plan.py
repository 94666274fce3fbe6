"""What `--dry-run` prints: settings, parameters, schedule and memory."""

import logging

from kickdist.config import Config
from kickdist.data.corpus import Corpus
from kickdist.recipe import Recipe
from kickdist.training.memory import PeakMemory
from kickdist.training.ranks import Ranks
from kickdist.training.schedule import Position, Schedule, phases
from kickdist.training.trainer import Trainer


def describe(config: Config, recipe: Recipe, corpus: Corpus, ranks: Ranks) -> str:
    """The plan, as TOML that `--config` accepts, with the figures in comments. It uses up `recipe`."""
    schedule = Schedule(config.schedule, len(recipe.stages), recipe.phase_starts)
    length, unit = (
        (config.train.steps, "steps") if config.train.steps else (config.train.minutes or 0, "minutes")
    )
    lines = [f"Data: {len(corpus)} sounds, {len(corpus.classes) or 'no'} classes", "Parameters"]
    for name, network in recipe.networks.items():
        lines.append(f"  {name:<24}{sum(each.numel() for each in network.parameters()):>12,}")
    lines.append(f"Schedule in {unit}, fading: {config.schedule.fading}")
    for stage, start, end in zip(recipe.stages, schedule.bounds, schedule.bounds[1:], strict=False):
        if end > start:
            lines.append(f"  {stage:<24}{round(start * length, 1):>12g} to {round(end * length, 1):g}")
    gigabytes = step_bytes(config, recipe, corpus, ranks) / 1e9
    lines.append(
        f"Estimated memory of a step: {gigabytes:.2f} GB per rank in float32, with {ranks.count} rank(s)"
    )
    return config.toml() + "\n" + "\n".join(f"# {line}" for line in lines)


def step_bytes(config: Config, recipe: Recipe, corpus: Corpus, ranks: Ranks) -> int:
    """Weights, their average, optimiser state, gradients and activations, where they are largest."""
    trainer = Trainer(recipe, config, ranks.rehearsal())
    logging.disable(logging.INFO)  # what it says of this one-sound corpus does not hold for the run
    try:
        recipe.prepare(corpus.subset([0]))
    finally:
        logging.disable(logging.NOTSET)
    with PeakMemory() as peak:
        for position in largest_positions(config, recipe):
            for _ in range(2):  # the first step makes the optimisers' state
                trainer.step(0, position, 1)
    return peak.bytes


def largest_positions(config: Config, recipe: Recipe) -> list[Position]:
    """Where in each phase a step needs the most memory: as its last stage fades in."""
    fading = config.schedule.grow and config.schedule.fading == "alpha"
    last_stages = [phase[-1] for phase in phases(len(recipe.stages), recipe.phase_starts)]
    return [Position(stage, alpha=0.5 if fading else 1.0, eta=1.0) for stage in last_stages]
