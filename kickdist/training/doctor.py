"""Tries on this machine, for a minute or two, all that a long run will do."""

import gc
import logging
import platform
import socket
import sys
import tempfile
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import metadata
from itertools import count
from pathlib import Path

import numpy as np
import torch
from scipy import signal

from kickdist import __version__
from kickdist.config import Config
from kickdist.data.cache import cache_status
from kickdist.data.corpus import Corpus, load_corpus
from kickdist.errors import KickdistError
from kickdist.files import locked
from kickdist.inference.latent.fitting import add_controls
from kickdist.inference.loading import load
from kickdist.nn.spectra import torchaudio_functional
from kickdist.training import checkpoints, devices
from kickdist.training.diagnosis import AllReduce, Cache, Diagnosis, Rank, Trial
from kickdist.training.evaluator import Evaluator
from kickdist.training.fit import build_recipe, memory_advice
from kickdist.training.plan import largest_positions, quietly
from kickdist.training.ranks import Ranks, joined
from kickdist.training.run_folder import RunFolder
from kickdist.training.schedule import Position
from kickdist.training.trainer import Trainer

log = logging.getLogger(__name__)

PACKAGES = ("torch", "torchaudio", "accelerate", "numpy", "ray", "submitit")
PRECISIONS = ("no", "fp16", "bf16")
SOUNDS = 10
"""Of the demo corpus. A step costs the same with few, and preparing them is quick."""
TIMED_SECONDS = 3.0
"""Each timing repeats its work for this long, and at least twice."""
LOSS_TOLERANCE = {"no": 0.02, "fp16": 0.1, "bf16": 0.2}
"""A faulty kernel misses by far more. TF32 is the reason for the first."""
SOUND_TOLERANCE_DB = 1.0


def diagnose(config: Config) -> Diagnosis:
    """Every rank takes part, and gets the same findings. A fault is a finding, and is not raised."""
    diagnosis = Diagnosis(preset=config.preset, size=config.size, versions=_versions())
    with _noting(diagnosis.problems):
        torchaudio_functional()
    with _noting(diagnosis.problems), joined("no") as ranks:
        doctor = _Doctor(_shortened(config), ranks)
        own = doctor.examine()
        diagnosis.ranks = ranks.gather(own)
        if ranks.count > 1 and (numbers := ranks.greatest(doctor.largest_network)[0]):
            diagnosis.all_reduce = _all_reduce(ranks, int(numbers))
    return diagnosis


class _Doctor:
    """Each rank trains its share of the batch alone, so that one that fails leaves none waiting."""

    def __init__(self, config: Config, ranks: Ranks) -> None:
        self.config, self.ranks, self.device = config, ranks, ranks.device
        self.found = Rank(host=socket.gethostname(), device=str(self.device), threads=torch.get_num_threads())
        self.largest_network = 0
        """In parameters: the size of the longest message between ranks."""

    def examine(self) -> Rank:
        found = self.found
        self._examine_device()
        self._examine_cache()
        with _noting(found.problems):
            with quietly():
                corpus = load_corpus(None, length=self.config.length).subset(range(SOUNDS))
            log.info("Taking a step on the CPU to compare with.")
            expected = _first_losses(self._trainer(corpus, self.ranks.alone("no", "cpu")))
            for precision in PRECISIONS:
                found.trials.append(trial := Trial(precision=precision, skipped=self._hindrance(precision)))
                if not trial.skipped:
                    log.info("Training with precision %s.", precision)
                    with _noting(found.problems, f"With precision {precision}: "):
                        self._try(trial, corpus, expected)
        found.peak_host_bytes = _peak_host_bytes()
        return found

    def _examine_device(self) -> None:
        if self.device.type == "cuda":
            gpu = torch.cuda.get_device_properties(self.device)
            self.found.gpu, self.found.gpu_bytes = f"{gpu.name} (sm_{gpu.major}{gpu.minor})", gpu.total_memory
        elif devices.has_gpu():
            self.found.problems.append(f"The GPU goes unused, because {devices.gpu_fault()}")

    def _examine_cache(self) -> None:
        """The main rank takes a lock, and then every rank that sees it must be refused it."""
        cache = self.found.cache = Cache.model_validate(cache_status())
        if cache.problem:
            self.found.problems.append(f"The cache is unusable ({cache.problem}). Set KICKDIST_CACHE.")
        with ExitStack() as stack:

            def hold_lock() -> Path | None:
                if cache.locks != "system":  # a lease needs nothing of the disk
                    return None
                path = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=cache.folder)), "lock")
                stack.enter_context(locked(path))
                return path

            if (path := self.ranks.on_main(hold_lock)) and cache.locks == "system":
                cache.shared = path.exists()
                if cache.shared:
                    with suppress(TimeoutError), locked(path, wait=False):
                        self.found.problems.append(
                            "Two jobs can hold one of the cache's locks. Set KICKDIST_CACHE to a local disk."
                        )
            self.ranks.gather(None)  # the lock is held until all have tried it

    def _hindrance(self, precision: str) -> str | None:
        if precision == "fp16" and self.device.type == "cpu":
            return "it needs a GPU"
        return "it is only emulated here" if precision == "bf16" and devices.lacks_bf16(self.device) else None

    def _trainer(self, corpus: Corpus, ranks: Ranks) -> Trainer:
        trainer = Trainer(build_recipe(self.config, corpus.classes), self.config, ranks)
        with quietly():
            trainer.recipe.prepare(corpus)
        sizes = (sum(map(torch.numel, each.parameters())) for each in trainer.recipe.networks.values())
        self.largest_network = max(sizes)
        return trainer

    def _try(self, trial: Trial, corpus: Corpus, expected: dict[str, float]) -> None:
        gc.collect()  # the last trial's networks
        if self.device.type == "cuda":
            torch.cuda.empty_cache()
            torch.cuda.reset_peak_memory_stats(self.device)
        trainer = self._trainer(corpus, self.ranks.alone(trial.precision))
        losses = _first_losses(trainer)  # fp16 leaves out those that overflow while it finds its scale
        gaps = [abs(loss - expected[name]) / max(abs(expected[name]), 1) for name, loss in losses.items()]
        trial.loss_gap = max(gaps, default=None)
        trial.steps_per_second = self._train(trainer)
        if self.device.type == "cuda":
            trial.peak_gpu_bytes = torch.cuda.max_memory_reserved(self.device)
        if trial.loss_gap and trial.loss_gap > LOSS_TOLERANCE[trial.precision]:
            raise KickdistError(f"the losses differ from the CPU's in float32 by {trial.loss_gap:.0%}.")
        if self.found.sound_gap_db is None:  # the rest is in float32, whatever the precision
            log.info("Saving, evaluating and rendering.")
            with quietly(), devices.without_tf32(), tempfile.TemporaryDirectory() as scratch:
                gap = self.found.sound_gap_db = self._finish(trainer, corpus, RunFolder(Path(scratch)))
            if not gap <= SOUND_TOLERANCE_DB:
                raise KickdistError(f"the sounds differ from the CPU's by {gap:.1f} dB.")

    def _train(self, trainer: Trainer) -> float:
        """Step into and through each phase's last fade. Gives the steps a second after the first one."""
        numbers, fades = count(1), largest_positions(self.config, trainer.recipe)
        whole = Position(fades[0].stage, 1.0, 1.0)
        for position in (Position(max(whole.stage - 1, 0), 1.0, 1.0), *fades, whole):
            trainer.step(next(numbers), position, 1)
        seconds = _seconds_each(lambda: trainer.step(next(numbers), whole, 1), self.device)
        trainer.take_figures()
        trainer.check_weights()
        return 1 / seconds

    def _finish(self, trainer: Trainer, corpus: Corpus, folder: RunFolder) -> float:
        """End as a run does. Gives how far the saved model's sounds on the device are from the CPU's."""
        state = checkpoints.State(corpus=corpus.fingerprint, config=self.config.toml())
        checkpoints.save(folder.checkpoints, checkpoints.Checkpoint(state, trainer.state()), keep=1)
        saved = checkpoints.load_newest(folder.checkpoints)
        assert saved
        trainer.restore(saved.tensors)
        trainer.recipe.calibrate(trainer.average)
        Evaluator(folder, self.config, corpus, corpus).evaluate(trainer.average, step=1)
        add_controls(folder.best, self.device)
        with torch.no_grad():
            expected = load(folder.best).synth.render([0, 1], [{}, {}])
            sounds = trainer.average.render([0, 1], [{}, {}]).cpu()
        return float(np.abs(_levels(sounds) - _levels(expected)).mean())


def _shortened(config: Config) -> Config:
    """The same step, with little to do before and after the steps."""
    changes = {
        "layering": config.layering.model_copy(update={"pool": 16}),
        "train": config.train.model_copy(update={"evaluation_sounds": 4}),
        "latent": config.latent.model_copy(update={"sounds": min(config.latent.sounds, 16), "faders": 1}),
    }
    return config.model_copy(update=changes)


def _first_losses(trainer: Trainer) -> dict[str, float]:
    """Of the fewest examples that a pass can hold, with a learning rate of 0."""
    passes, trainer.passes = trainer.passes, [slice(trainer.recipe.batch_multiple)]
    for position in largest_positions(trainer.config, trainer.recipe):
        trainer.step(0, Position(position.stage, position.alpha, eta=0.0), 1)
    trainer.passes = passes
    return {name: value for name, value in trainer.take_figures().items() if name.endswith("_loss")}


def _levels(sounds: torch.Tensor) -> np.ndarray:
    """The spectrum and the envelope in dB. Waveforms drift apart in phase, though they sound the same."""
    _, _, power = signal.spectrogram(sounds.numpy(), detrend=False)
    means = np.concatenate([power.mean(1), power.mean(2)], 1)
    return 10 * np.log10(means + 1e-6 * means.max() + 1e-30)


def _all_reduce(ranks: Ranks, numbers: int) -> AllReduce:
    log.info("Timing an all-reduce.")
    message = torch.full([numbers], float(ranks.index), device=ranks.device)
    ranks.average([message])
    if not torch.allclose(message, message.new_tensor((ranks.count - 1) / 2)):
        raise KickdistError("An all-reduce gave a wrong mean. Try NCCL_P2P_DISABLE=1.")
    seconds = _seconds_each(lambda: ranks.average([message]), ranks.device, lambda t: ranks.greatest(t)[0])
    return AllReduce(bytes=message.nbytes, seconds=seconds)


def _seconds_each(
    work: Callable[[], object], device: torch.device, agreed: Callable[[float], float] = float
) -> float:
    """`agreed` makes one time of the ranks' own, where they must all repeat `work` equally often."""
    wait = torch.get_device_module(device).synchronize
    wait()
    start, calls, seconds = time.perf_counter(), 0, 0.0
    while calls < 2 or seconds < TIMED_SECONDS:
        work()
        calls, seconds = calls + 1, agreed(time.perf_counter() - start)
    wait()
    return (time.perf_counter() - start) / calls


@contextmanager
def _noting(problems: list[str], where: str = "") -> Iterator[None]:
    try:
        with memory_advice():
            yield
    except KickdistError as error:
        problems.append(f"{where}{error}")
    except Exception as error:
        log.error("%s", traceback.format_exc())
        problems.append(f"{where}{type(error).__name__}: {' '.join(str(error).split())}")


def _versions() -> dict[str, str]:
    versions = {"kickdist": __version__, "python": platform.python_version()}
    for package in PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    versions["torch"] = str(torch.__version__)  # with the name of its build
    for driver in devices.nvidia_smi("driver_version")[:1]:
        versions["driver"] = driver
    return versions | ({"cuda": torch.version.cuda} if torch.version.cuda else {})


def _peak_host_bytes() -> int | None:
    if sys.platform == "win32":
        return None
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
