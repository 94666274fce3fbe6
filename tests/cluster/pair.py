"""Two processes that stay up between tests, so that each test need not wait for their imports."""

import os
import signal
import sys
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from multiprocessing import get_context
from types import SimpleNamespace
from unittest.mock import patch

import torch
from clusters import PATIENCE_SECONDS, free_port

from kickdist import fit
from kickdist.training.doctor import diagnose
from kickdist.training.ranks import Ranks, joined
from kickdist.training.trainer import PREFETCH_THREADS, Trainer


class Pair:
    def __init__(self, environment):
        self._environment = environment | {"KICKDIST_RANK_TIMEOUT": str(PATIENCE_SECONDS // 5)}
        self._workers = [_new_worker(), _new_worker()]

    def as_ranks(self, *jobs, **variables):
        """Run job i, a function of no arguments, as rank i of two. Gives each one's result or exception."""
        shared = {"WORLD_SIZE": "2", "LOCAL_WORLD_SIZE": "2", "MASTER_PORT": str(free_port()), **variables}
        return self._run(jobs, [shared | {"RANK": rank, "LOCAL_RANK": rank} for rank in "01"])

    def apart(self, *jobs):
        """Run each job as a process that trains alone."""
        return self._run(jobs, [{}, {}])

    def _run(self, jobs, variables):
        futures = [
            worker.submit(_call, job, self._environment | own)
            for worker, job, own in zip(self._workers, jobs, variables, strict=False)
        ]
        return [future.exception() or future.result() for future in futures]

    def replace(self, index):
        self._workers[index].shutdown()
        self._workers[index] = _new_worker()

    def close(self):
        for worker in self._workers:
            worker.shutdown()


def _new_worker():
    return ProcessPoolExecutor(1, get_context("spawn"), initializer=_start)


_changed = []
"""Every path that this process has created, written, renamed or removed."""


def _start():
    def audit(event, arguments):
        writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
        if writes or event in ("os.mkdir", "os.rename", "os.remove"):
            _changed.append(str(arguments[0]))

    sys.addaudithook(audit)
    torch.set_num_threads(1)


def _call(job, environment):
    with patch.dict(os.environ, environment, clear=True):
        return job()


def diagnosed(config):
    with patch("kickdist.training.doctor.TIMED_SECONDS", 0):
        return diagnose(config)


def join_with_gpu(identity):
    with patch("kickdist.training.ranks._gpu_identity", return_value=identity), joined("no") as ranks:
        return ranks.count


def observed_fit(config, *, signal_at=(None, None), step_seconds=None, average=True, nudge=1e-3, follow=None):
    """Train, and tell what this process saw and did.

    It sends itself the signal of `signal_at = (step, signal)`; its clock advances `step_seconds` a step;
    and `nudge` is added to its initial weights. With biases of exactly zero, silence sits on the kink of
    every ReLU, where the sign of a rounding error decides the gradient. After each update, it takes the
    weights that the same update left in the run `follow`.
    """
    seen = SimpleNamespace(positions=[], updates=[])
    real_init, real_step = Trainer.__init__, Trainer.step

    def init(trainer, recipe, *rest):
        for network in recipe.networks.values():
            for parameter in network.parameters():
                parameter.data += nudge
        real_init(trainer, recipe, *rest)
        for name, network in recipe.networks.items():
            optimiser, parameters = trainer.optimisers[name].optimizer, list(network.parameters())
            optimiser.register_step_pre_hook(partial(before_update, name, parameters))
            optimiser.register_step_post_hook(partial(after_update, parameters))

    def before_update(name, parameters, *_):
        gradient = torch.cat([each.grad.flatten() for each in parameters if each.grad is not None]).numpy()
        seen.updates.append(SimpleNamespace(network=name, stage=seen.positions[-1].stage, gradient=gradient))

    def after_update(parameters, *_):
        if follow:
            for parameter, weights in zip(
                parameters, follow.updates[len(seen.updates) - 1].weights, strict=True
            ):
                parameter.data.copy_(torch.from_numpy(weights))
        seen.updates[-1].weights = [each.detach().numpy().copy() for each in parameters]

    def step(trainer, number, position, *rest):
        if number == signal_at[0]:
            signal.raise_signal(signal_at[1])
        seen.positions.append(position)
        real_step(trainer, number, position, *rest)

    _changed.clear()
    with ExitStack() as patches:
        patches.enter_context(patch.multiple(Trainer, __init__=init, step=step))
        # Drawing the real one would take longer than the run.
        patches.enter_context(
            patch("kickdist.training.fit.refresh_report", lambda folder: folder.report.touch())
        )
        if "WORLD_SIZE" in os.environ:  # as on GPUs, and unlike the one process that they must agree with
            patches.enter_context(patch.dict(PREFETCH_THREADS, cpu=2))
        if step_seconds:
            clock = SimpleNamespace(monotonic=lambda: step_seconds * len(seen.positions))
            patches.enter_context(patch("kickdist.training.loop.time", clock))
        if not average:
            patches.enter_context(patch.object(Ranks, "average"))
        seen.run = fit(config)
    seen.written = [path for path in _changed if path.startswith(str(config.out))]
    return seen
