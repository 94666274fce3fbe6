"""How well a model's latent controls work, on real sounds that it never saw.

python benchmarks/latent.py kick drums/train/kick drums/test/kick

Distances are log-mel distances in dB. Times are CPU time, so use OMP_NUM_THREADS=1.
"""

import time
from collections.abc import Iterable, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
import torch

import kickdist
from kickdist.audio import Audio
from kickdist.audio.shaping import one_shot
from kickdist.cli.console import new_app, run
from kickdist.data.corpus import load_corpus
from kickdist.inference.latent.inversion import InversionLoss
from kickdist.inference.latent.point import Latent
from kickdist.inference.model import Model
from kickdist.metrics.traits import TRAITS, traits

AMOUNTS = (0, 0.06, 0.15, 0.3, 0.5, 0.75, 1)
VARIATIONS = 4
MORPH_STEPS = 8
FADER_SEEDS = 200
LOSS = InversionLoss()


def log_mel(model: Model, sounds: Iterable[Audio]) -> np.ndarray:
    return LOSS.log_mel(torch.from_numpy(np.stack([one_shot(x, model.length) for x in sounds]))).numpy()


def distance(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.abs(a - b).mean((-2, -1))


def rebuilt(model: Model, points: Iterable[Latent]) -> np.ndarray:
    return log_mel(model, [model.vary(point, n=1, amount=0)[0] for point in points])


def inversion(model: Model, sounds: Sequence[Audio], known: np.ndarray) -> list[Latent]:
    """Gives the refined points."""
    targets = log_mel(model, sounds)
    nearest = np.array([distance(known, target).min() for target in targets])
    print("| Stand-in | Median distance | Closer than the nearest | Median time | Longest |")
    print(f"|---|---|---|---|---|\n| The nearest training sound | {np.median(nearest):.2f} | | | |")
    for name, refine in (("Encoder", False), ("Encoder and refinement", True)):
        points, clock = [], [time.process_time()]
        for sound in sounds:
            points.append(model.invert(sound, refine))
            clock.append(time.process_time())
        gaps, seconds = distance(rebuilt(model, points), targets), np.diff(clock)
        times = f"{np.median(seconds):.3f} s | {seconds.max():.3f} s"
        print(f"| {name} | {np.median(gaps):.2f} | {np.mean(gaps < nearest):.0%} | {times} |")
    return points


def variation(model: Model, sounds: Sequence[Audio], points: Sequence[Latent]) -> None:
    def gap(index: int, target: np.ndarray, amount: float) -> float:
        relatives = model.vary(points[index], VARIATIONS, amount, seed=index * VARIATIONS)
        return distance(log_mel(model, relatives), target).mean()

    gaps = np.array(
        [[gap(*source, amount) for amount in AMOUNTS] for source in enumerate(log_mel(model, sounds))]
    )
    print(f"\n| Amount | {' | '.join(map(str, AMOUNTS))} |\n|---|{'---|' * len(AMOUNTS)}")
    print(f"| Mean distance from the source | {' | '.join(f'{each:.2f}' for each in gaps.mean(0))} |")
    rises = (np.diff(gaps) > 0).mean(0)
    print(f"| Sources for which it rose | | {' | '.join(f'{each:.0%}' for each in rises)} |")


def morphing(model: Model, points: Sequence[Latent]) -> None:
    """Neighbours in a folder sound alike, so the pairs are shuffled."""
    end_gaps, longest = [], []
    for pair in pairwise(points[index] for index in np.random.default_rng(0).permutation(len(points))):
        path = log_mel(model, model.morph(*pair, MORPH_STEPS))
        steps = distance(path[1:], path[:-1])
        end_gaps.append(distance(path[[0, -1]], rebuilt(model, pair)).max())
        longest.append(steps.max() / steps.sum())
    print(
        f"\nIn {len(longest)} morphs of {MORPH_STEPS} sounds, the ends are at most {max(end_gaps):.2f} from "
        f"the reconstructions. The longest step is {np.median(longest):.0%} of the way at the median and "
        f"{max(longest):.0%} at most, where even steps would be {1 / (MORPH_STEPS - 1):.0%}."
    )


def faders(model: Model) -> None:
    def measured(name: str, value: float) -> np.ndarray:
        sounds = model.generate(FADER_SEEDS, controls={name: value})
        return traits(np.stack([one_shot(sound, model.length) for sound in sounds]))

    assert model.latent is not None
    print("\n| Fader | Label | Seeds for which that rises from -1 to 1 |\n|---|---|---|")
    for fader in model.latent.space.faders:
        if fader.layer is None:
            rises = measured(fader.name, 1) > measured(fader.name, -1)
            print(f"| `{fader.name}` | {fader.trait} | {rises[:, TRAITS.index(fader.trait)].mean():.0%} |")


def main(model: str, train: Path, test: Path, every: int = 1) -> None:
    loaded = kickdist.load(model)
    sounds = list(load_corpus(test, length=loaded.length))[::every]
    points = inversion(loaded, sounds, log_mel(loaded, load_corpus(train, length=loaded.length)))
    variation(loaded, sounds, points)
    morphing(loaded, points)
    faders(loaded)


if __name__ == "__main__":
    app = new_app()
    app.command()(main)
    run(app)
