"""One minute from a trained model, against that model and against three minutes from scratch.

python benchmarks/starting.py runs/starting 'drums/train/kick/tr808*' 'drums/train/tom/*' [--model kick-2]

Of the files that match each pattern, 30 are trained on, and the rest are held out.
"""

import shutil
from glob import glob
from pathlib import Path

import numpy as np
import yardstick
from sound import generated, show

import kickdist
from kickdist.cli.console import new_app, run

TRAINED = 30


def main(out: Path, patterns: list[str], model: str = "kick-2") -> None:
    for number, pattern in enumerate(patterns):
        folder, files = out / str(number), np.random.default_rng(0).permutation(sorted(glob(pattern)))  # noqa: PTH207
        for name, some in (("train", files[:TRAINED]), ("held", files[TRAINED:])):
            (folder / name).mkdir(parents=True, exist_ok=True)
            for file in some:
                shutil.copy(file, folder / name)
        train, held = (yardstick.load_folder(folder / name) for name in ("train", "held"))
        common = {"data.folder": folder / "train", "latent.sounds": 0}
        models = {
            model: model,
            "1 minute from it": kickdist.fit(
                common | {"train.start_from": model, "train.minutes": 1, "out": folder / "from"}
            ),
            "3 minutes from scratch": kickdist.fit(common | {"train.minutes": 3, "out": folder / "scratch"}),
        }
        for title, source in models.items():
            sounds = generated(kickdist.load(source), "kick", 0)
            row = yardstick.compare(yardstick.levels(sounds), yardstick.levels(held))
            show(
                f"{pattern}, {len(held)} held out, {title}",
                [row | {"copies": yardstick.copied_share(sounds, train)}],
            )


if __name__ == "__main__":
    app = new_app()
    app.command()(main)
    run(app)
