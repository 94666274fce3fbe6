"""How real the instrument can sound: a model's style is fitted freely to each training sound of a class.

python benchmarks/ceiling.py drums kick-2 kick

The fitted sounds are near their sources, which flatters them on the detector. The training sounds, transposed
a little, show by how much. It takes a model without harmonics.
"""

import tempfile
from pathlib import Path

import numpy as np
import torch
import yardstick
from sound import described, figures, show

import kickdist
from kickdist.audio.writing import write_wav
from kickdist.cli.console import new_app, run
from kickdist.data.corpus import load_corpus
from kickdist.data.variants import vary
from kickdist.ddsp.decimated import Analyser
from kickdist.ddsp.instrument import NOISE_OFFSETS
from kickdist.ddsp.tones import upright
from kickdist.instrument.finishing import finish
from kickdist.training.fit import build_recipe

STEPS, RATE, CANDIDATES, BATCH = 120, 0.15, 512, 32


def main(corpus: Path, model: str, drum: str, every: int = 3) -> None:
    loaded, random = kickdist.load(model), np.random.default_rng(0)
    synth, recipe = loaded.synth, build_recipe(loaded.config, loaded.classes)
    real = np.stack(
        [upright(sound) for sound in load_corpus(corpus / "train" / drum, length=loaded.length)][::every]
    )
    voices = synth.generator.voices.train()

    def seen(styles: torch.Tensor) -> torch.Tensor:
        return recipe.features(
            recipe.renderer(voices(styles.unbind(1), 2, 1.0), random.integers(NOISE_OFFSETS))
        )

    targets = recipe.features(Analyser(synth.layout)(torch.from_numpy(real)))
    starts = synth.styles(range(CANDIDATES), [{"class": drum} if loaded.classes else {}] * CANDIDATES)
    nearest = torch.cdist(targets, torch.cat([seen(each) for each in starts.split(BATCH)]), p=1).argmin(1)
    styles = starts[nearest].requires_grad_()
    optimiser = torch.optim.Adam([styles])
    for step in range(STEPS):
        optimiser.param_groups[0]["lr"] = RATE * (1 - step / STEPS)
        for rows in torch.arange(len(styles)).split(BATCH):
            (seen(styles[rows]) - targets[rows]).abs().mean(1).sum().backward()
        optimiser.step()
        optimiser.zero_grad()
    fitted = synth.synthesise(styles.detach(), range(len(styles)), [{}] * len(styles)).numpy()
    transposed = [vary(sound, loaded.length, random.normal(), {}) for sound in real]
    for title, sounds in ((f"{model}, fitted", fitted), ("The sounds, transposed", transposed)):
        with tempfile.TemporaryDirectory() as folder:
            for index, sound in enumerate(sounds):
                write_wav(Path(folder, f"{index:04}.wav"), finish(sound))
            show(title, [figures(described(yardstick.load_folder(Path(folder))), corpus, drum)])


if __name__ == "__main__":
    app = new_app()
    app.command()(main)
    run(app)
