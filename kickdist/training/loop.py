"""The training loop. Starting always restores first, so a resume and a first start are the same thing."""

import logging
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kickdist.config import Config
from kickdist.data.corpus import Corpus
from kickdist.errors import KickdistError
from kickdist.nn.plateau import Validating
from kickdist.recipe import Recipe
from kickdist.training import checkpoints
from kickdist.training.checkpoints import Checkpoint, State
from kickdist.training.devices import without_tf32
from kickdist.training.evaluator import Evaluator
from kickdist.training.logs import Logs, ProgressBar, time_left
from kickdist.training.ranks import Ranks
from kickdist.training.run_folder import RunFolder
from kickdist.training.schedule import Position, Schedule
from kickdist.training.signals import StopRequest
from kickdist.training.trainer import Trainer

log = logging.getLogger(__name__)

LOG_POINTS = 200
"""Losses are logged this often in a run, and at least every `LOG_STEPS` steps."""
LOG_STEPS = 100

OnEvaluation = Callable[[dict[str, Any]], object]


@dataclass(frozen=True)
class Run:
    """How training ended. It can stand in for its folder's path, as in `load(fit(config))`."""

    folder: Path
    step: int
    finished: bool
    signal: int = 0
    """The signal that stopped an unfinished run."""

    def __fspath__(self) -> str:
        return str(self.folder)


class Loop:
    def __init__(
        self,
        config: Config,
        recipe: Recipe,
        corpus: Corpus,
        folder: RunFolder,
        ranks: Ranks,
        checkpoint: Checkpoint | None,
    ) -> None:
        self.config, self.recipe, self.corpus, self.folder, self.ranks = config, recipe, corpus, folder, ranks
        self.schedule = Schedule(config.schedule, len(recipe.stages), recipe.phase_starts)
        self.trainer = Trainer(recipe, config, ranks)
        self.state = (
            checkpoint.state if checkpoint else State(corpus=corpus.fingerprint, config=config.toml())
        )
        if self.state.corpus != corpus.fingerprint:
            raise KickdistError(
                f"{folder.path} was trained on other sounds. Restore them, or choose another --out. "
                "(The open corpus of release 0.1 comes from: kickdist data fetch --edition 1)"
            )
        if checkpoint:
            self.trainer.restore(checkpoint.tensors)
        ranks.require_same(checkpoints=self.state.step)

    @property
    def progress(self) -> float:
        train = self.config.train
        if train.minutes is not None:
            return min(self.state.seconds / (60 * train.minutes), 1.0)
        assert train.steps is not None
        return self.state.step / train.steps

    def run(self, stop: StopRequest, on_evaluation: OnEvaluation | None = None) -> Run:
        """Train until the run is over or a stop is requested."""
        owes_evaluation = self.ranks.on_main(self._owes_evaluation)
        if self.progress >= 1 and not owes_evaluation:
            log.info("%s is already finished.", self.folder.path)
            return Run(self.folder.path, self.state.step, finished=True)
        training, validation = self.corpus.split(self.config.data.validation_share)
        log.info(
            "%s %s (%s) on %d sounds, with %d for validation; %d × %s.",
            f"Resuming at step {self.state.step}:" if self.state.step else "Training",
            *(self.config.preset, self.config.size, len(training), len(validation)),
            *(self.ranks.count, self.ranks.device.type),
        )
        self.recipe.prepare(training)
        if isinstance(self.recipe, Validating):
            self.recipe.validate_on(validation)
        with ExitStack() as stack:

            def open_folder() -> None:
                self.folder.open(self.config)
                self.judge = Evaluator(self.folder, self.config, training, validation)
                self.logs = stack.enter_context(Logs(self.folder, self.state.step))

            self.ranks.on_main(open_folder)
            stop.defer()
            if owes_evaluation:
                self._evaluate_and_tell(on_evaluation)
            signal = self._train(stop, stack.enter_context(ProgressBar(self.ranks.is_main)), on_evaluation)
        finished = self.progress >= 1
        return Run(self.folder.path, self.state.step, finished, 0 if finished else signal)

    def _train(self, stop: StopRequest, bar: ProgressBar, on_evaluation: OnEvaluation | None) -> int:
        state, settings = self.state, self.config.train
        clock = time.monotonic()
        saved_at = state.seconds
        signal = 0.0
        while self.progress < 1 and not signal:
            before = self.progress
            position = self._step()
            last, clock = clock, time.monotonic()
            spent, stop.was_suspended = 0.0 if stop.was_suspended else clock - last, False
            # All ranks go by the same clock and the same signal, so they decide alike.
            state.seconds, signal = self.ranks.greatest(state.seconds + spent, stop.signal)
            bar.show(self.recipe.stages[state.stage], state.step, self.progress, self._time_left())

            evaluate = self._evaluation_is_due()
            save = evaluate or signal or state.seconds - saved_at >= 60 * settings.checkpoint_minutes
            if (
                save
                or state.step % LOG_STEPS == 0
                or int(self.progress * LOG_POINTS) > int(before * LOG_POINTS)
            ):
                self._log_losses(position)
            if save:
                self.trainer.check_weights()
                saved_at = state.seconds
                self.ranks.on_main(self._save)
            if evaluate:
                self._evaluate_and_tell(on_evaluation)
        return int(signal)

    def _owes_evaluation(self) -> bool:
        """Whether the run ended between a checkpoint and the evaluation that follows it."""
        step = self.state.step
        logged = [record["step"] for record in self.folder.records() if record.get("kind") == "evaluation"]
        return 0 < step == self.state.evaluated_step and step not in logged

    def _evaluate_and_tell(self, on_evaluation: OnEvaluation | None) -> None:
        record = self.ranks.on_main(self._evaluate)
        if on_evaluation:
            on_evaluation({"kind": "evaluation", **record})

    def _evaluation_is_due(self) -> bool:
        """True once for each."""
        state, settings = self.state, self.config.train
        before, state.evaluations = state.evaluations, int(self.progress * settings.evaluations + 1e-9)
        too_soon = state.step - state.evaluated_step < settings.evaluation_gap and self.progress < 1
        if state.evaluations == before or too_soon:
            return False
        state.evaluated_step = state.step
        return True

    def _step(self) -> Position:
        state = self.state
        position = self.schedule.at(self.progress)
        if position.stage != state.stage:
            state.stage, state.steps_in_stage = position.stage, 0
        state.alpha = position.alpha
        self.trainer.step(state.step, position, state.steps_in_stage)
        state.step += 1
        state.steps_in_stage += 1
        return position

    def _log_losses(self, position: Position) -> None:
        record = self._where() | {"alpha": position.alpha, "eta": position.eta} | self.trainer.take_figures()
        self.ranks.on_main(lambda: self.logs.write("train", record))

    def _evaluate(self) -> dict[str, Any]:
        synth = self.trainer.average
        synth.stage, synth.alpha = self.state.stage, self.state.alpha
        if self.progress >= 1:  # however short the run was, it ends at the full rate
            self.state.stage = synth.stage = len(self.recipe.stages) - 1
            synth.alpha = 1.0
        with without_tf32():
            self.recipe.calibrate(synth)
            record = self._where() | self.judge.evaluate(synth, self.state.step)
        self.logs.write("evaluation", record)
        line = "{progress:4.0%}  step {step}  {stage_name}  KAD {kad:.2f}  Q {q:.2f} (real {real_q:.2f})"
        line += "  AUC {auc:.2f}" * ("auc" in record)
        log.info("%s  %s left%s", line.format(**record), self._time_left(), "  best so far" * record["best"])
        return record

    def _save(self) -> None:
        checkpoint = Checkpoint(self.state, self.trainer.state())
        checkpoints.save(self.folder.checkpoints, checkpoint, self.config.train.keep_checkpoints)

    def _where(self) -> dict[str, Any]:
        state = self.state
        return {
            "step": state.step,
            "examples": state.step * self.config.train.batch_size,
            "seconds": round(state.seconds, 2),
            "progress": self.progress,
            "stage": state.stage,
            "stage_name": self.recipe.stages[state.stage],
        }

    def _time_left(self) -> str:
        return time_left(self.progress, self.state.seconds)
