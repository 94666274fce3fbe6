"""Whether a model of a pack sounds like the pack. It trains on one, and is judged against another like it.

python benchmarks/made_pack.py hard hard-0 --seed 0 && python benchmarks/made_pack.py hard hard-1 --seed 1
python benchmarks/packs.py hard-0 hard-1 runs/hard [--model kick-3] [--steps N] [--seeds 3]

Finished runs in the last folder are used again.
"""

from pathlib import Path

import buzz
import detector
import numpy as np
import yardstick
from sound import described, generated, real, show

import kickdist
from kickdist.cli.console import new_app, run
from kickdist.inference import NEWEST_KICK


def buzzing(sounds: np.ndarray) -> dict[str, float]:
    medians = np.median([buzz.buzz(sound) for sound in sounds], 0)
    return dict(zip(("repeats", "highs_db", "noise_db"), medians, strict=True))


def main(
    pack: Path, other: Path, out: Path, model: str = NEWEST_KICK, steps: int = 0, seeds: int = 3
) -> None:
    train, test = real(pack), real(other)
    show("The pack", [buzzing(train.sounds)])
    show("The other pack", [buzzing(test.sounds)])
    for seed in range(seeds):
        settings = {"data.folder": pack, "train.start_from": model, "seed": seed, "latent.sounds": 0}
        trained = kickdist.fit(
            settings | {"out": out / str(seed)} | ({"train.steps": steps} if steps else {})
        )
        ours = described(generated(kickdist.load(trained), "kick", 0))
        row = buzzing(ours.sounds) | yardstick.compare(ours.levels, test.levels)
        row["detector"] = detector.caught(ours.cues, train.cues, test.cues)
        row["copies"] = yardstick.copied_share(ours.sounds, train.sounds)
        show(f"Seed {seed}, step {trained.step}", [row])


if __name__ == "__main__":
    app = new_app()
    app.command()(main)
    run(app)
