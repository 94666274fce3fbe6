"""What the tests that run over all presets need to know of each."""

from functools import cache
from math import lcm
from types import SimpleNamespace

from runs import tiny

from kickdist.models.registry import PRESETS
from kickdist.training.fit import build_recipe

PLAYED_STYLE = {
    "style.synthesis": "instrument",
    "schedule.stage_lengths": (1, 1, 1, 1),
    "schedule.fading": "alpha",
    "train.batch_size": 8,
    "model.width": 16,
    "model.critic_width": 16,
    "variants.count": 32,
}
PUBLISHED_UNET = {
    "model.activation": "relu",
    "model.batch_norm": True,
    "model.tone": False,
    "model.noise_width": 0,
    "objective.level_weight": 0.0,
}
CASES = {preset: (preset, {}) for preset in PRESETS} | {
    "fast, plain": ("fast", {"format_version": 1}),
    "fast, harmonics": ("fast", {"model.harmonics": 8, "objective.harmonic_weight": 30.0}),
    "style, played": ("style", PLAYED_STYLE),
    "unet, published": ("unet", PUBLISHED_UNET),
    "ndm, published": ("ndm", {"model.carriers": False, "model.head_width": 2, "objective.reduction": "sum"}),
}
"""By name, a preset and its settings: each one at size `tiny`, and the code that only other sizes reach."""


@cache
def outline(case):
    """Its config, its number of stages, the stages that start and end a phase, and its batch multiple."""
    preset, settings = CASES[case]
    config = tiny(None, None, preset, **settings)
    recipe = build_recipe(config, ())
    stages, starts = len(recipe.stages), tuple(recipe.phase_starts)
    return SimpleNamespace(
        config=config,
        stages=stages,
        phase_starts=starts,
        phase_ends=[start - 1 for start in (*starts, stages)],
        batch_multiple=recipe.batch_multiple,
    )


def tour(case, out, data, **changes):
    """The config of a short run through every stage, whose batch can be halved.

    Each stage has one step, but the last of a phase has three: at the start, middle and end of its fade.
    """
    (preset, settings), known = CASES[case], outline(case)
    lengths = [3 if stage in known.phase_ends else 1 for stage in range(known.stages)]
    grows = known.config.schedule.grow or known.phase_starts
    short = {
        "train.steps": sum(lengths) if grows else 3,
        "train.evaluations": 1,
        "train.batch_size": lcm(known.config.train.batch_size, 2 * known.batch_multiple),
        "schedule.stage_lengths": lengths,
        "schedule.fade_fraction": 0.6,
        "layering.share": 0.0,
    }
    return tiny(out, data, preset, **settings | short | changes)
