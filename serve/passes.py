"""From whatever requests are waiting to as few forward passes as hold them."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from kickdist.audio import Audio
from kickdist.inference.model import Model
from kickdist.inference.request import Request
from serve.backend import Refusal, allowance

log = logging.getLogger("kickdist.serve")


@dataclass(frozen=True, eq=False)
class Job:
    model: Model
    request: Request


@dataclass(frozen=True)
class Rendered:
    candidates: Audio  # [best_of, length]
    pass_size: int


def render_all(jobs: Sequence[Job], batch: int) -> list[Rendered | Refusal]:
    """One outcome for each job. A fault is returned and not raised, so that it fails its own job alone."""
    outcomes: dict[Job, Rendered | Refusal] = {}
    for group in passes(jobs, batch):
        outcomes.update(zip(group, _render(group), strict=True))
    return [outcomes[job] for job in jobs]


def passes(jobs: Sequence[Job], batch: int) -> Iterator[list[Job]]:
    """Groups of one model and at most its allowance of `batch`. One sound's candidates stay together."""
    for model in dict.fromkeys(job.model for job in jobs):
        group: list[Job] = []
        for job in (job for job in jobs if job.model is model):
            if group and _size([*group, job]) > allowance(model, batch):
                yield group
                group = []
            group.append(job)
        yield group


def _size(group: Sequence[Job]) -> int:
    return sum(job.request.best_of for job in group)


def _render(group: Sequence[Job]) -> list[Rendered | Refusal]:
    model = group[0].model
    try:
        return [Rendered(raw, _size(group)) for raw in model.render([job.request for job in group])]
    except Exception:  # such as a GPU out of memory, which smaller passes may get past
        if len(group) > 1:
            return [outcome for job in group for outcome in _render([job])]
        log.exception("%s failed on %s.", model.name, group[0].request)
        return [Refusal(500, "The model failed on this sound. The server's log says why.")]
