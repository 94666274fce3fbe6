"""kickdist's speed: python benchmarks/speed.py [CASE...] [--data KICKS] [--against RELEASE]

Prints the tables of docs/speed.md. Run it on a quiet machine.
"""

import itertools
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated, Any, NamedTuple
from unittest.mock import patch

import numpy as np
import psutil
import torch
import typer
from measuring import Cost, Work, in_fresh_process, interleaved, once, seconds_of
from plain_quality import plain_quality
from plain_wavegan import PlainGenerator, PlainTraining
from playing import playing
from serving import studio
from threadpoolctl import threadpool_limits
from torch.utils.flop_counter import FlopCounterMode

import kickdist
from kickdist.audio import RATE
from kickdist.audio.shaping import without_padding
from kickdist.audio.writing import write_wav
from kickdist.cli.console import new_app, run
from kickdist.data.corpus import Corpus, load_corpus
from kickdist.data.layering import ExampleSampler
from kickdist.ddsp.variants import Variants
from kickdist.errors import KickdistError, unknown
from kickdist.inference import NEWEST_KICK
from kickdist.instrument.curves import Curve, Level
from kickdist.instrument.tone import MOST_HARMONICS, Harmonics, Tone
from kickdist.metrics.scoring import score_files
from kickdist.models.presets import resolve
from kickdist.models.wavegan.networks import Generator
from kickdist.models.wavegan.settings import WaveGanSettings
from kickdist.training.fit import build_recipe
from kickdist.training.plan import largest_positions
from kickdist.training.ranks import joined
from kickdist.training.trainer import Trainer

THESIS_AT_16 = {"size": "full", "model.width": 16, "train.batch_size": 8, "layering.pool": 1024}
PROGRAM = shutil.which("kickdist", path=Path(sys.executable).parent) or "kickdist"
HAS_BFLOAT16 = "bf16" in Path("/proc/cpuinfo").read_text()


class Given(NamedTuple):
    data: Path | None
    against: Path | None


def ms(seconds: float) -> str:
    return f"{1000 * seconds:,.1f} ms"


def row(work: str, baseline: Cost | str, ours: Cost | str, result: str) -> None:
    print(f"| {work} | {baseline} | {ours} | {result} |", flush=True)


def ratio(work: str, baseline: Cost, ours: Cost) -> None:
    row(work, baseline, ours, f"{baseline.seconds / ours.seconds:.1f}× as fast")


def in_bfloat16(work: Work) -> Work:
    return torch.autocast("cpu", torch.bfloat16)(work)


@contextmanager
def training(corpus: Corpus, settings: dict[str, Any]) -> Iterator[Work]:
    """Each call is a step of the real loop in its last stage, data included. An α-fade is half way."""
    config = resolve(settings)
    with joined(config.train.precision) as ranks:
        recipe, numbers = build_recipe(config, corpus.classes), itertools.count()
        trainer = Trainer(recipe, config, ranks)
        recipe.prepare(corpus)
        yield lambda: trainer.step(next(numbers), largest_positions(config, recipe)[0], 0)


def generator(_: Given) -> None:
    plain, ours = PlainGenerator(WaveGanSettings()).eval(), Generator(WaveGanSettings()).eval()
    plain.load_state_dict(ours.state_dict())
    square = torch.randn(2048, 2048)
    with torch.inference_mode():
        for count, rounds in ((1, 15), (16, 3)):
            latents, name = torch.rand(count, 8), f"Thesis generator, d = 48, batch of {count}"
            works = [partial(plain, latents), partial(ours, latents), partial(torch.mm, square, square)]
            slow, quick, product = interleaved(rounds, *works)
            ratio(name, slow, quick)
            with FlopCounterMode(display=False) as counter:
                ours(latents)
            best, reached = 2 * len(square) ** 3 / product.seconds, counter.get_total_flops() / quick.seconds
            rates = (f"{each / 1e9:.0f} GFLOP/s" for each in (best, reached))
            row("The same, against a large matrix product", *rates, f"{reached / best:.0%} of its rate")
            if HAS_BFLOAT16:
                ratio(f"{name}, bfloat16", *interleaved(rounds, works[0], in_bfloat16(works[1])))


def iteration(given: Given) -> None:
    corpus, name = load_corpus(given.data), "Training iteration, 6 layers, d = 16, batch 8"
    plain = PlainTraining(WaveGanSettings(width=16), torch.from_numpy(corpus.take(range(8))))
    settings = THESIS_AT_16 | {"preset": "wavegan-eta"}
    with training(corpus, settings) as eta, training(corpus, settings | {"preset": "wavegan-alpha"}) as alpha:
        slow, quick, fading = interleaved(3, plain, eta, alpha)
    ratio(name, slow, quick)
    row("α-fading, against η-fading", quick, fading, f"{fading.seconds / quick.seconds:.2f}× the time")
    if HAS_BFLOAT16:
        with training(corpus, settings | {"train.precision": "bf16"}) as mixed:
            ratio(f"{name}, bfloat16", *interleaved(3, plain, mixed))


def quality(given: Given) -> None:
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, f"{index}.wav") for index in range(1000)]
        for file, sound in zip(files, itertools.cycle(load_corpus(given.data))):
            write_wav(file, without_padding(sound))
        gap = np.nanmedian([abs(plain_quality(f) - kickdist.quality(kickdist.read(f)).q) for f in files[:50]])
        plain, ours = once(lambda: list(map(plain_quality, files[::4]))), once(partial(score_files, files))
    plain = Cost(4 * plain.seconds, plain.added_bytes)  # a loop, of which a quarter tells the time
    ratio(f"Q over 1,000 files (median difference {gap:.2f})", plain, ours)


def bundled(given: Given) -> None:
    name, releases = "kick-2", [Path(kickdist.__file__).parents[1], *filter(None, [given.against])]
    with ExitStack() as stack:
        sides = [stack.enter_context(playing(release, name)) for release in releases]
        ours, *others = np.transpose([[turn() for turn in sides] for _ in range(26)][1:])
    work, cost = f"A finished `{name}` sound on one core", np.median(ours)
    seconds = kickdist.load(name).seconds
    row(f"{work}, against real time", f"{seconds:.2f} s", ms(cost), f"{seconds / cost:.0f}× as fast")
    for other in others:
        result = f"{np.median(other / ours):.2f}× as fast"
        row(f"{work}, against {given.against}", ms(np.median(other)), ms(cost), result)


def harmonics(_: Given) -> None:
    knots, points = np.linspace(0, 4, 40), np.exp(1j * np.random.default_rng(0).random((MOST_HARMONICS, 42)))
    sound = kickdist.Patch(4, Tone(Curve.constant(50), Level.constant(0)), Harmonics.of(knots, points))
    with threadpool_limits(1):
        (cost,) = interleaved(9, sound.render)
    work = f"{MOST_HARMONICS} harmonics on one core, against real time"
    row(work, f"{sound.seconds:.2f} s", ms(cost.seconds), f"{sound.seconds / cost.seconds:.0f}× as fast")


def fast(given: Given) -> None:
    def on(threads: int, step: Work) -> Work:
        return lambda: (torch.set_num_threads(threads), [step() for _ in range(4)])  # one has the penalty

    few = {"variants.count": 64}
    with (
        training(load_corpus(given.data).subset(range(32)), few) as usual,
        training(load_corpus(given.data, length=2 * RATE).subset(range(32)), few | {"seconds": 2}) as long,
    ):
        one, two, longer = interleaved(7, on(1, usual), on(2, usual), on(2, long))
    ratio("Four steps of `fast`, on one core and on two", one, two)
    row("The same on two, at 0.74 s and at 2 s", two, longer, f"{longer.seconds / two.seconds:.2f}× the time")


def waiting(given: Given) -> None:
    corpus = load_corpus(given.data)
    for name, settings, source, method, steps in (
        ("WaveGAN, d = 16, batch 8", THESIS_AT_16 | {"preset": "wavegan-eta"}, ExampleSampler, "draw", 2),
        ("`wavegan-eta`, `small`", {"preset": "wavegan-eta"}, ExampleSampler, "draw", 40),
        ("`fast`, `small`", {"layering.share": 0.5, "variants.count": 512}, Variants, "draw", 40),
    ):
        with training(corpus, settings) as step:
            step()
            with patch.object(source, method, autospec=True, side_effect=getattr(source, method)) as spy:
                whole = sum(seconds_of(step) for _ in range(steps)) / steps
            wait = (
                sum(seconds_of(partial(getattr(source, method), *each.args)) for each in spy.mock_calls)
                / steps
            )
        row(f"Waiting for layered data: {name}", ms(whole), ms(wait), f"{wait / whole:.1%} of a step")


def start_up(_: Given) -> None:
    megabytes = []

    def first_sound() -> None:
        with studio(PROGRAM) as server:
            assert not server.ask(NEWEST_KICK, 1, lambda begun: begun < 1).errors
            megabytes.append(psutil.Process(server.pid).memory_info().rss / 1e6)

    with tempfile.TemporaryDirectory() as folder:
        one = ["-n", "1", "--out", folder, "--overwrite"]
        commands = {
            "": [sys.executable, "-c", "import torch"],
            "`kickdist --help`": [PROGRAM, "--help"],
            f"`kickdist generate {NEWEST_KICK} -n 1`": [PROGRAM, "generate", NEWEST_KICK, *one],
        }
        works = [partial(subprocess.run, each, capture_output=True, check=True) for each in commands.values()]
        bare, *costs = interleaved(3, *works, first_sound)
    for name, cost in zip(
        [*commands, f"`kickdist studio` to its first sound, in {max(megabytes):.0f} MB"][1:],
        costs,
        strict=True,
    ):
        times = (f"{each.seconds:.2f} s" for each in (bare, cost))
        row(f"{name}, against `import torch`", *times, f"{cost.seconds / bare.seconds:.2f}× the time")


CASES: dict[str, Callable[[Given], None]] = {
    case.__name__: case
    for case in (generator, iteration, quality, bundled, harmonics, fast, waiting, start_up)
}


def main(
    cases: Annotated[list[str] | None, typer.Argument(help=", ".join(CASES))] = None,
    data: Annotated[Path | None, typer.Option(help="Kicks to work on, in place of the demo corpus.")] = None,
    against: Annotated[
        Path | None,
        typer.Option(exists=True, file_okay=False, help="Another release's checkout, for `bundled`."),
    ] = None,
) -> None:
    if against and not (against / "kickdist").is_dir():
        raise KickdistError(f"{against} has no folder kickdist, so it is not a release's checkout.")
    if strangers := set(cases or ()) - CASES.keys():
        raise unknown("case", min(strangers), CASES)
    print(f"{torch.get_num_threads()} threads, {'with' if HAS_BFLOAT16 else 'no'} native bfloat16\n")
    print("| Work | Baseline | kickdist | Result |\n|---|---|---|---|", flush=True)
    for name in cases or CASES:
        in_fresh_process(CASES[name], Given(data, against))


if __name__ == "__main__":
    app = new_app()
    app.command()(main)
    run(app)
