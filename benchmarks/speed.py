"""kickdist beside the thesis written plainly: python benchmarks/speed.py [CASE...] [--data KICKS]

Prints the tables of docs/speed.md. Run it on a quiet machine.
"""

import itertools
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated, Any
from unittest.mock import patch

import numpy as np
import torch
import typer
from measuring import Cost, Work, in_fresh_process, interleaved, once, seconds_of
from plain_quality import plain_quality
from plain_wavegan import PlainGenerator, PlainTraining
from torch.utils.flop_counter import FlopCounterMode

import kickdist
from kickdist.audio import LENGTH, RATE
from kickdist.audio.shaping import without_padding
from kickdist.audio.writing import write_wav
from kickdist.cli.console import new_app, run
from kickdist.data.corpus import Corpus, load_corpus
from kickdist.data.layering import ExampleSampler
from kickdist.ddsp.variants import Variants
from kickdist.errors import unknown
from kickdist.metrics.scoring import score_files
from kickdist.models.presets import resolve
from kickdist.models.wavegan.networks import Generator
from kickdist.models.wavegan.settings import WaveGanSettings
from kickdist.training.fit import build_recipe
from kickdist.training.plan import largest_positions
from kickdist.training.ranks import joined
from kickdist.training.trainer import Trainer

THESIS_AT_16 = {"size": "full", "model.width": 16, "train.batch_size": 8, "layering.pool": 1024}
HAS_BFLOAT16 = "bf16" in Path("/proc/cpuinfo").read_text()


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


def generator(_: Path | None) -> None:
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


def iteration(data: Path | None) -> None:
    corpus, name = load_corpus(data), "Training iteration, 6 layers, d = 16, batch 8"
    plain = PlainTraining(WaveGanSettings(width=16), torch.from_numpy(corpus.take(range(8))))
    settings = THESIS_AT_16 | {"preset": "wavegan-eta"}
    with training(corpus, settings) as eta, training(corpus, settings | {"preset": "wavegan-alpha"}) as alpha:
        slow, quick, fading = interleaved(3, plain, eta, alpha)
    ratio(name, slow, quick)
    row("α-fading, against η-fading", quick, fading, f"{fading.seconds / quick.seconds:.2f}× the time")
    if HAS_BFLOAT16:
        with training(corpus, settings | {"train.precision": "bf16"}) as mixed:
            ratio(f"{name}, bfloat16", *interleaved(3, plain, mixed))


def quality(data: Path | None) -> None:
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, f"{index}.wav") for index in range(1000)]
        for file, sound in zip(files, itertools.cycle(load_corpus(data))):
            write_wav(file, without_padding(sound))
        gap = np.median([abs(plain_quality(f) - kickdist.quality(kickdist.read(f)).q) for f in files[:50]])
        costs = once(lambda: list(map(plain_quality, files))), once(partial(score_files, files))
    ratio(f"Q over 1,000 files (median difference {gap:.2f})", *costs)


def bundled(_: Path | None) -> None:
    model, plain = kickdist.load(), PlainGenerator(WaveGanSettings()).eval()
    with torch.inference_mode():
        slow, sixteen = interleaved(15, partial(plain, torch.rand(1, 8)), partial(model.generate, 16))
    one = Cost(sixteen.seconds / 16, sixteen.added_bytes)  # `generate` makes its sounds one by one
    ratio("Bundled model, one finished kick, against the thesis generator", slow, one)
    real_time = f"{LENGTH / RATE / one.seconds:.0f}× as fast"
    row("The same, against real time", f"{1000 * LENGTH / RATE:.0f} ms", one, real_time)


def waiting(data: Path | None) -> None:
    corpus = load_corpus(data)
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
        times = (f"{1000 * each:,.1f} ms" for each in (whole, wait))
        row(f"Waiting for layered data: {name}", *times, f"{wait / whole:.1%} of a step")


def start_up(_: Path | None) -> None:
    program = shutil.which("kickdist", path=Path(sys.executable).parent) or "kickdist"
    commands = [sys.executable, "-c", ""], [program, "--help"]
    costs = interleaved(
        9, *(partial(subprocess.run, each, capture_output=True, check=True) for each in commands)
    )
    python, ours = (f"{cost.seconds:.2f} s" for cost in costs)
    row("`kickdist --help`, beside an empty Python", python, ours, "")


CASES: dict[str, Callable[[Path | None], None]] = {
    case.__name__: case for case in (generator, iteration, quality, bundled, waiting, start_up)
}


def main(
    cases: Annotated[list[str] | None, typer.Argument(help=", ".join(CASES))] = None,
    data: Annotated[Path | None, typer.Option(help="Kicks to work on, in place of the demo corpus.")] = None,
) -> None:
    if strangers := set(cases or ()) - CASES.keys():
        raise unknown("case", min(strangers), CASES)
    print(f"{torch.get_num_threads()} threads, {'with' if HAS_BFLOAT16 else 'no'} native bfloat16\n")
    print("| Work | Baseline | kickdist | Result |\n|---|---|---|---|", flush=True)
    for name in cases or CASES:
        in_fresh_process(CASES[name], data)


if __name__ == "__main__":
    app = new_app()
    app.command()(main)
    run(app)
