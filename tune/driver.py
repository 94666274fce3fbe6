"""A search from start to end, on this machine or as the first task of a Slurm job."""

import logging
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path

import torch

from kickdist.errors import KickdistError
from tune.cluster import head, scratch_folder
from tune.folder import SearchFolder
from tune.ledger import Ledger
from tune.plan import Plan
from tune.resources import Request
from tune.results import equip_best, ranked
from tune.tuner import run_trials

log = logging.getLogger("kickdist.search")

StartRay = Callable[[Path], AbstractContextManager[object]]


def drive(plan: Plan, out: Path, trials: int, request: Request, start_ray: StartRay = head) -> bool:
    """Start, resume or extend the search until it has `trials` trials. False if a signal stopped it short."""
    folder = SearchFolder(out)
    with folder.claimed(plan.identity()):
        ledger = Ledger(plan, folder, trials)
        log.info("%s", plan)
        if ledger.remaining:
            with scratch_folder() as scratch, start_ray(scratch):
                run_trials(ledger, request, scratch)
        ledger.publish()
        if not ledger.complete:
            log.info("Stopped. Run the same command again to resume.")
            return False
        best = ranked(ledger.trials.values())[0]
        if not best.result:
            raise KickdistError(f"Every trial diverged or failed. {folder.leaderboard} says why.")
        equip_best(folder, best, "cuda" if request.gpus != 0 and torch.cuda.is_available() else "cpu")
    log.info(
        "Finished. Trial %d is the best, with score %.3f. See %s",
        best.number,
        best.result.score,
        folder.report,
    )
    log.info("Make sounds with: kickdist generate %s --out kicks", folder.path)
    return True
