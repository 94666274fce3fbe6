"""Training from Python, and the entry point for `accelerate launch -m kickdist.train`."""

import logging
import os
import signal
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import torch

from kickdist.config import Config
from kickdist.configuration import read_settings, resolve
from kickdist.data.corpus import load_corpus
from kickdist.errors import KickdistError
from kickdist.models.registry import system_of
from kickdist.recipe import Recipe
from kickdist.reports.run_report import refresh_report
from kickdist.training.loop import Loop, OnEvaluation, Run
from kickdist.training.plan import describe
from kickdist.training.ranks import joined
from kickdist.training.run_folder import RunFolder
from kickdist.training.signals import StopRequest, report_finished

log = logging.getLogger("kickdist.train")


def fit(
    config: Config | Mapping[str, Any] | str | os.PathLike[str], *, on_evaluation: OnEvaluation | None = None
) -> Run:
    """Train a model into the folder `out`, or resume the run that is there.

    `config` is a TOML file, or the same settings as a mapping. `on_evaluation` gets each evaluation's
    record once its checkpoint is saved. Ctrl-C saves, and then raises KeyboardInterrupt.
    """
    if not isinstance(config, Config):
        config = resolve(config if isinstance(config, Mapping) else read_settings(Path(config)))
    if config.out is None:
        raise KickdistError("Name a folder for the run with --out (the setting `out`).")
    folder = RunFolder(config.out)
    with StopRequest() as stop, joined(config.train.precision) as ranks, ExitStack() as stack:

        def claim_folder() -> None:
            stack.enter_context(folder.locked())
            folder.check(config, resolve(read_settings(folder.config)) if folder.config.exists() else None)

        corpus = load_corpus(config.data.folder)
        ranks.require_same(sounds=corpus.fingerprint, settings=config.toml())
        ranks.on_main(claim_folder)
        run = Loop(config, build_recipe(config, corpus.classes), corpus, folder, ranks).run(
            stop, on_evaluation
        )
        if run.finished:
            report_finished()
            ranks.on_main(lambda: refresh_report(folder))
            log.info("Finished. Make sounds with: kickdist generate %s --out kicks", folder.path)
        else:
            log.info("Stopped and saved at step %d. Run the same command again to resume.", run.step)
    if run.signal == signal.SIGINT:
        raise KeyboardInterrupt
    return run


def plan(config: Config) -> str:
    """Describe the run that `config` would give, without training or touching its folder."""
    with joined("no") as ranks:
        corpus = load_corpus(config.data.folder)
        # Layering does not change a step's size, and vetting its pool takes time.
        plain = config.model_copy(update={"layering": config.layering.model_copy(update={"share": 0.0})})
        return describe(config, build_recipe(plain, corpus.classes), corpus, ranks)


def build_recipe(config: Config, classes: Sequence[str]) -> Recipe:
    """Every rank starts from the same weights, which the seed decides."""
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(config.seed)
        return system_of(config.preset).recipe(config, classes)


if __name__ == "__main__":
    from kickdist.cli.train import main

    main()
