"""The two networks of an `ndm` model, on real sounds that it never saw.

python benchmarks/ndm.py runs/ndm drums/train drums/test

Errors are means over the cells of the model's mel spectrogram. Times are CPU time, so use OMP_NUM_THREADS=1.
"""

import math
import time
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

import kickdist
from kickdist.cli.console import new_app, run
from kickdist.data.corpus import load_corpus
from kickdist.models.ndm.losses import spectral_convergence
from kickdist.models.ndm.mel import to_levels
from kickdist.models.ndm.synth import NdmSynth

ITERATIONS = (8, 32, 100)


def spectrograms(synth: NdmSynth, folder: Path) -> tuple[Tensor, Tensor]:
    corpus = load_corpus(folder)
    mel = torch.cat([synth.mel(synth.mel.down(torch.tensor(sound[None]))) for sound in corpus])
    return mel, torch.tensor(corpus.labels, dtype=torch.long)


def decibels(levels: Tensor, wanted: Tensor) -> Tensor:
    return (levels.clamp(min=0) - wanted).abs().mean((1, 2)) * 20 / math.log(10)


def timed(work: Callable[[Any], Any], items: Iterable[Any]) -> tuple[list[Any], float]:
    """The results, and the median milliseconds of one."""
    results, clock = [], [time.process_time()]
    for item in items:
        results.append(work(item))
        clock.append(time.process_time())
    return results, 1000 * float(np.median(np.diff(clock)))


def reconstruction(synth: NdmSynth, known: tuple[Tensor, Tensor], unseen: tuple[Tensor, Tensor]) -> None:
    (examples, their_labels), (mel, labels) = known, unseen
    levels, classes = to_levels(mel), synth.one_hot(labels)
    means = torch.stack([to_levels(examples[their_labels == label]).mean(0) for label in labels])
    rebuilt = decibels(synth.autoencoder.decode(synth.autoencoder.encode(levels, classes), classes), levels)
    plain = decibels(means, levels)
    print(
        f"On {len(mel)} sounds the autoencoder is {rebuilt.mean():.2f} dB off and the class mean "
        f"{plain.mean():.2f} dB. It is the closer for {(rebuilt < plain).float().mean():.0%}."
    )


def inversion(synth: NdmSynth, mel: Tensor) -> None:
    ways = {"Inverter": partial(synth.inverter.generate, noise_offsets=torch.zeros(1, dtype=torch.long))}
    ways |= {f"Griffin-Lim, {n} iterations": partial(synth.mel.griffin_lim, iterations=n) for n in ITERATIONS}
    print("\n| From a real spectrogram | Spectral convergence | Error in dB | Time |\n|---|---|---|---|")
    for name, way in ways.items():
        sounds, ms = timed(way, mel[:, None])
        made = synth.mel(torch.cat(sounds))
        error = decibels(to_levels(made), to_levels(mel)).mean()
        print(f"| {name} | {spectral_convergence(made, mel):.3f} | {error:.2f} | {ms:.1f} ms |")


@torch.no_grad()
def main(model: str, train: Path, test: Path) -> None:
    loaded = kickdist.load(model)
    synth = loaded.synth
    assert isinstance(synth, NdmSynth), "Give a model of the preset ndm."
    assert load_corpus(train).classes == load_corpus(test).classes == loaded.classes, "The classes differ."
    unseen = spectrograms(synth, test)
    reconstruction(synth, spectrograms(synth, train), unseen)
    inversion(synth, unseen[0])
    _, ms = timed(lambda seed: loaded.generate(1, seed=seed), range(100))
    print(f"\nA whole sound takes {ms:.1f} ms.")


if __name__ == "__main__":
    app = new_app()
    app.command()(main)
    run(app)
