"""Do faders and knobs move a reshaped recording as labelled, and does it keep its key?

python benchmarks/reshaping.py kick-2 drums/test/kick [--every 2]
"""

from collections import defaultdict
from pathlib import Path

import numpy as np

import kickdist
from kickdist.audio.finding import find_audio
from kickdist.audio.shaping import one_shot
from kickdist.cli.console import new_app, run
from kickdist.inference.reshaping import Reshaper, as_recording
from kickdist.metrics.pitch import cents, settled_pitch
from kickdist.metrics.timbre import FEATURES, timbre
from kickdist.metrics.traits import TRAITS, traits

SAME_KEY_CENTS = 50


def main(model: str, folder: Path, every: int = 1) -> None:
    loaded, passed = kickdist.load(model), defaultdict(list)
    for seed, file in enumerate(find_audio(folder)[::every]):
        source = kickdist.read(file)
        reshaper = Reshaper(loaded, as_recording(source))

        def reshaped(name: str, value: float, reshaper: Reshaper = reshaper) -> np.ndarray:
            return reshaper.sound(loaded.request(0, controls={name: value})).audio

        for fader in loaded.latent.space.faders:
            low, high = traits(
                np.stack([one_shot(reshaped(fader.name, each), 2 * len(source)) for each in (-1, 1)])
            )
            passed[f"{fader.name} ({fader.trait})"].append((high > low)[TRAITS.index(fader.trait)])
        for name in FEATURES:
            low, high = (getattr(timbre(reshaped(name, each)), name) for each in (0.2, 0.8))
            passed[name].append(high > low)
        if pitch := settled_pitch(source):
            after = settled_pitch(reshaper.sound(loaded.request(seed, amount=0.3)).audio)
            passed["key kept at amount 0.3"].append(bool(after and abs(cents(after, pitch)) < SAME_KEY_CENTS))
    for name, outcomes in passed.items():
        print(f"{name}: {np.mean(outcomes):.0%} of {len(outcomes)}")


if __name__ == "__main__":
    app = new_app()
    app.command()(main)
    run(app)
