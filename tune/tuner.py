"""Runs a ledger's trials on Ray Tune, which places them on the cluster and carries their news."""

import logging
from pathlib import Path
from typing import Any

import ray
from ray import tune
from ray.tune.experiment import Trial as RayTrial
from ray.tune.schedulers import FIFOScheduler
from ray.tune.search import Searcher

from kickdist.errors import KickdistError
from tune.ledger import Ledger
from tune.resources import Request, Share
from tune.training import train_on_ray

log = logging.getLogger("kickdist.search")


def run_trials(ledger: Ledger, request: Request, scratch: Path) -> None:
    """Run what remains of the search on the Ray that this process is connected to."""
    nodes = [node["Resources"] for node in ray.nodes() if node["Alive"]]
    share = request.share(gpus_present=any("GPU" in node for node in nodes))
    slots = min(share.slots(nodes), request.parallel or ledger.remaining, ledger.remaining)
    log.info(
        "%d trial(s) to run on %d node(s), %d at a time, each with %s.",
        *(ledger.remaining, len(nodes), slots, share),
    )
    tune.Tuner(
        tune.with_resources(train_on_ray, {"cpu": share.cpus, "gpu": share.gpus}),
        tune_config=tune.TuneConfig(
            search_alg=_Proposer(ledger, share),
            scheduler=_Listener(ledger),
            num_samples=ledger.remaining,
            max_concurrent_trials=slots,
            reuse_actors=True,
        ),
        run_config=tune.RunConfig(
            name="search",
            storage_path=str(scratch),
            stop=_GiveUp(ledger),
            callbacks=[_Coroner(ledger)],
            verbose=0,
        ),
    ).fit()
    if ledger.fatal:
        raise ledger.fatal


class _Proposer(Searcher):
    def __init__(self, ledger: Ledger, share: Share) -> None:
        super().__init__()
        self._ledger, self._share = ledger, share

    def suggest(self, trial_id: str) -> Any:
        ledger = self._ledger
        while not ledger.fatal and (trial := ledger.next_trial()):
            try:
                config = ledger.plan.config(trial.point)
            except KickdistError as error:  # values that are valid one by one, but not together
                ledger.hear(trial.number, {"status": "failed", "note": str(error)})
                continue
            settings = config.model_dump(mode="json") | {"out": str(ledger.folder.run(trial).path)}
            return {"number": trial.number, "settings": settings, "share": self._share}
        return Searcher.FINISHED

    def on_trial_complete(self, trial_id: str, result: Any = None, error: bool = False) -> None:
        """The ledger has heard already."""

    def save(self, checkpoint_path: str) -> None:
        """Tune wants a file, though the search folder holds all the state."""
        Path(checkpoint_path).touch()


class _Listener(FIFOScheduler):
    def __init__(self, ledger: Ledger) -> None:
        super().__init__()
        self._ledger = ledger

    def on_trial_result(self, tune_controller: Any, trial: RayTrial, result: dict[str, Any]) -> str:
        try:
            return self.CONTINUE if self._ledger.hear(trial.config["number"], result) else self.STOP
        except KickdistError as error:  # such as a full disk, which Tune would bury in a traceback
            self._ledger.fatal = error
            return self.STOP


class _Coroner(tune.Callback):
    """Speaks for a trial that crashed or was killed."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger

    def on_trial_error(self, iteration: int, trials: list[RayTrial], trial: RayTrial, **info: Any) -> None:
        error = trial.get_error()
        cause = getattr(error, "cause", error)
        note = f"{type(cause).__name__}: {cause}".splitlines()[0]
        self._ledger.hear(trial.config["number"], {"status": "failed", "note": note})


class _GiveUp(tune.Stopper):
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger

    def __call__(self, trial_id: str, result: dict[str, Any]) -> bool:
        return False

    def stop_all(self) -> bool:
        return self._ledger.fatal is not None
