"""A search from start to end. Ray Tune places its trials on the cluster and carries their results."""

import logging
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import ray
from ray import tune
from ray.tune.experiment import Trial as RayTrial
from ray.tune.schedulers import FIFOScheduler
from ray.tune.search import Searcher

from kickdist.cluster.head import head, scratch_folder
from kickdist.errors import KickdistError, quoted
from kickdist.training.devices import choose_device
from tune.folder import SearchFolder
from tune.plan import Plan
from tune.resources import Budget, Request, Share
from tune.state import SearchState
from tune.training import train_on_ray

log = logging.getLogger("kickdist.search")

StartRay = Callable[[Path], AbstractContextManager[object]]


def drive(plan: Plan, out: Path, budget: Budget, request: Request, start_ray: StartRay = head) -> bool:
    """Start, resume, extend or confirm the search. False if a signal stopped it short."""
    folder = SearchFolder(out)
    with folder.claimed(plan.identity()):
        state = SearchState(plan, folder, budget)
        log.info("%s\nThe search folder is %s", plan, folder.path)
        if state.remaining or state.add_reruns():
            with scratch_folder() as scratch, start_ray(scratch):
                run_trials(state, request, scratch)
                if state.add_reruns():
                    run_trials(state, request, scratch)
        state.publish()
        if not state.complete:
            log.info("Stopped. Run the same command again to resume.")
            return False
        results = state.results()
        if not results.best:
            raise KickdistError(f"Every trial diverged or failed. {folder.leaderboard} says why.")
        results.equip_best("cpu" if request.gpus == 0 else choose_device())
    log.info("%s\nSee %s", results, folder.report)
    log.info("Make sounds with: kickdist generate %s --out kicks", quoted(folder.path))
    return True


def run_trials(state: SearchState, request: Request, scratch: Path) -> None:
    """Run what remains of the search on the Ray that this process is connected to."""
    nodes = [node["Resources"] for node in ray.nodes() if node["Alive"]]
    share = request.share(gpus_present=any("GPU" in node for node in nodes))
    slots = min(share.slots(nodes), request.parallel or state.remaining, state.remaining)
    log.info(
        "%d trial(s) to run on %d node(s), %d at a time, each with %s.",
        *(state.remaining, len(nodes), slots, share),
    )
    tune.Tuner(
        tune.with_resources(train_on_ray, {"cpu": share.cpus, "gpu": share.gpus}),
        tune_config=tune.TuneConfig(
            search_alg=StateSearcher(state, share),
            scheduler=RungScheduler(state),
            num_samples=state.remaining,
            max_concurrent_trials=slots,
            reuse_actors=True,
        ),
        run_config=tune.RunConfig(
            name="search",
            storage_path=str(scratch),
            stop=FatalErrorStopper(state),
            callbacks=[FailureCallback(state)],
            verbose=0,
        ),
    ).fit()
    if state.fatal:
        raise state.fatal


class StateSearcher(Searcher):
    def __init__(self, state: SearchState, share: Share) -> None:
        super().__init__()
        self._state, self._share = state, share

    def suggest(self, trial_id: str) -> Any:
        state = self._state
        while not state.fatal and (trial := state.next_trial()):
            try:
                config = state.plan.config(trial.point)
            except KickdistError as error:  # values that are valid one by one, but not together
                state.on_result(trial.name, {"status": "failed", "note": str(error)})
                continue
            settings = config.model_dump(mode="json") | {"out": str(state.folder.run(trial).path)}
            return {"name": trial.name, "settings": settings, "share": self._share}
        return Searcher.FINISHED

    def on_trial_complete(self, trial_id: str, result: Any = None, error: bool = False) -> None:
        """The scheduler has passed on the last result already."""

    def save(self, checkpoint_path: str) -> None:
        """Tune wants a file, though the search folder holds all the state."""
        Path(checkpoint_path).touch()


class RungScheduler(FIFOScheduler):
    def __init__(self, state: SearchState) -> None:
        super().__init__()
        self._state = state

    def on_trial_result(self, tune_controller: Any, trial: RayTrial, result: dict[str, Any]) -> str:
        try:
            return self.CONTINUE if self._state.on_result(trial.config["name"], result) else self.STOP
        except KickdistError as error:  # such as a full disk, which Tune would bury in a traceback
            self._state.fatal = error
            return self.STOP


class FailureCallback(tune.Callback):
    """Reports a trial that crashed or was killed."""

    def __init__(self, state: SearchState) -> None:
        self._state = state

    def on_trial_error(self, iteration: int, trials: list[RayTrial], trial: RayTrial, **info: Any) -> None:
        error = trial.get_error()
        cause = getattr(error, "cause", error)
        note = (
            f"{type(cause).__name__}: {cause}".splitlines()[0] if cause else "Its process or node was lost."
        )
        self._state.on_result(trial.config["name"], {"status": "failed", "note": note})


class FatalErrorStopper(tune.Stopper):
    def __init__(self, state: SearchState) -> None:
        self._state = state

    def __call__(self, trial_id: str, result: dict[str, Any]) -> bool:
        return False

    def stop_all(self) -> bool:
        return self._state.fatal is not None
