"""Where a search runs. Ray is imported once its environment is set, and torch only where it is needed."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from kickdist.training.signals import report_finished
from tune.allocation import Allocation
from tune.cluster import ray_environment
from tune.resources import Request

if TYPE_CHECKING:
    from tune.plan import Plan


def run_here(make_plan: Callable[[], "Plan"], out: Path, trials: int, request: Request) -> None:
    plan = make_plan()
    with ray_environment(nodes=1):
        from tune.driver import drive

        drive(plan, out, trials, request)


def run_in_job(make_plan: Callable[[], "Plan"], out: Path, trials: int, request: Request) -> None:
    """What each node of a Slurm job runs."""
    allocation = Allocation.of_this_task(out)
    with ray_environment(allocation.nodes):
        if not allocation.leads:
            allocation.follow()
            return
        from tune.driver import drive

        finished = drive(make_plan(), out, trials, request, allocation.lead)
    allocation.dismiss()  # a search with nothing left to do never invited them
    if finished:
        report_finished()
