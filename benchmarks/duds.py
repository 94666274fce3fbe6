"""How many of a model's unselected kicks a producer would have to weed out.

python benchmarks/duds.py kick-2 kick-3
"""

import numpy as np
from bundled_corpus import bass_share
from sound import show

import kickdist
from kickdist.cli.console import new_app, run

SOUNDS, CLOSING = 2000, 2048


def main(models: list[str]) -> None:
    for model in map(kickdist.load, models):
        rows, first = [], model.request(0, controls={"class": "kick"} if model.classes else {})
        for sound in model.sounds(first, SOUNDS):
            audio = sound.audio / np.abs(sound.audio).max()
            cut, click = np.abs(audio[-CLOSING:]).max() > 0.1, abs(audio[0]) > 0.3
            rows.append(
                [cut, click, np.abs(audio[:3]).max() > 0.3, bass_share(audio[: sound.end], 30) > 0.25]
            )
        names = ("cut off %", "first sample above 0.3 %", "one of the first three %", "rumbling %")
        show(model.name, [dict(zip(names, 100 * np.mean(rows, 0), strict=True))])


if __name__ == "__main__":
    app = new_app()
    app.command()(main)
    run(app)
