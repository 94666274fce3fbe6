"""A run from start to end: restore, train, then add the latent controls and the report."""

import logging
import os
import signal
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import torch

from kickdist.config import Config
from kickdist.config.toml import parse_toml
from kickdist.data.corpus import Corpus, corpus_of, cut_warning
from kickdist.errors import KickdistError, is_out_of_memory, quoted
from kickdist.files import exclusive
from kickdist.inference.latent.fitting import add_controls
from kickdist.models.presets import read_settings, resolve
from kickdist.models.registry import system_of
from kickdist.recipe import Recipe
from kickdist.training import checkpoints, starting
from kickdist.training.devices import without_tf32
from kickdist.training.loop import Loop, OnEvaluation, Run
from kickdist.training.plan import describe, require_memory
from kickdist.training.ranks import Ranks, joined
from kickdist.training.report import refresh_report
from kickdist.training.run_folder import RunFolder
from kickdist.training.signals import StopRequest, report_finished

log = logging.getLogger(__name__)


def fit(
    config: Config | Mapping[str, Any] | str | os.PathLike[str], *, on_evaluation: OnEvaluation | None = None
) -> Run:
    """Train a model into the folder `out`, or resume the run that is there.

    `config` is a TOML file, or the same settings as a mapping. `on_evaluation` gets each evaluation's
    record once its checkpoint is saved. Ctrl-C saves, and then raises KeyboardInterrupt.
    """
    if not isinstance(config, Config):
        config = starting.resolve(config if isinstance(config, Mapping) else read_settings(Path(config)))
    return run_training(config, on_evaluation)


def run_training(config: Config, on_evaluation: OnEvaluation | None, *, with_controls: bool = True) -> Run:
    """The work of `fit`. A search leaves out the latent controls, which only its best model needs."""
    if config.out is None:
        raise KickdistError("Name a folder for the run with --out (the setting `out`).")
    if any(_is_searched(config.out, folder) for folder in config.data.folders):
        raise KickdistError(
            f"{config.out} lies inside the data, so its samples would be trained on. Move --out."
        )
    folder = RunFolder(config.out)
    with StopRequest() as stop, joined(config.train.precision) as ranks, ExitStack() as stack:
        corpus = corpus_of(config)
        ranks.require_same(sounds=corpus.fingerprint, settings=config.toml())
        if warning := cut_warning(corpus, adjustable=config.chooses_length):
            log.warning("%s", warning)
        require_memory(config, partial(build_recipe, classes=corpus.classes), corpus, ranks)
        ranks.on_main(lambda: stack.enter_context(exclusive(folder.path)))
        with memory_advice():
            run = _restore(config, corpus, folder, ranks).run(stop, on_evaluation)
        if run.finished:
            if with_controls:
                with without_tf32():
                    ranks.on_main(lambda: add_controls(folder.best, ranks.device))
            report_finished()
            ranks.on_main(lambda: refresh_report(folder))
            log.info("Finished. Make sounds with: kickdist generate %s --out kicks", quoted(folder.path))
        else:
            log.info("Stopped and saved at step %d. Run the same command again to resume.", run.step)
    if signal.SIGINT in (run.signal, stop.signal):
        raise KeyboardInterrupt
    return run


def _restore(config: Config, corpus: Corpus, folder: RunFolder, ranks: Ranks) -> Loop:
    checkpoint = checkpoints.load_newest(folder.checkpoints)
    saved = checkpoint.state.config if checkpoint else None
    ranks.on_main(lambda: folder.check(config, saved, lambda text: resolve(parse_toml(text, folder.config))))
    recipe = build_recipe(config, corpus.classes)
    if config.train.start_from and not checkpoint:
        starting.inherit(recipe.synth, config, corpus)
    return Loop(config, recipe, corpus, folder, ranks, checkpoint)


def _is_searched(path: Path, data: Path) -> bool:
    """Whether reading `data` would find what is in `path`. Hidden folders are passed over."""
    path, data = path.resolve(), data.resolve()
    return path.is_relative_to(data) and not any(part[0] == "." for part in path.relative_to(data).parts)


@contextmanager
def memory_advice() -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        if not is_out_of_memory(error):
            raise
        raise KickdistError(
            "Out of memory. Split batches with --set train.accumulate=2 or more, or choose a smaller --size."
        ) from error


def plan(config: Config) -> str:
    """Describe the run that `config` would give, without training or touching its folder."""
    with joined("no") as ranks:
        corpus = corpus_of(config)
        require_memory(config, partial(build_recipe, classes=corpus.classes), corpus, ranks)
        # Layering does not change a step's size, and vetting its pool takes time.
        plain = config.model_copy(update={"layering": config.layering.model_copy(update={"share": 0.0})})
        return describe(config, build_recipe(plain, corpus.classes), corpus, ranks)


def build_recipe(config: Config, classes: Sequence[str]) -> Recipe:
    """Every rank starts from the same weights, which the seed decides."""
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(config.seed)
        return system_of(config.preset).recipe(config, classes)
