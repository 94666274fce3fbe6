"""From a body to what a model is asked for. Fields are checked one at a time, to know which to blame."""

from dataclasses import replace

from kickdist.inference.model import Model
from kickdist.inference.request import MAX_SEED, Request, random_seed
from kickdist.synth import ControlValues
from serve.backend import Refusal, allowance, blaming
from serve.web.schemas import MAX_COUNT, Morph, Order


def first_request(model: Model, order: Order, inherited: ControlValues | None = None) -> Request:
    """The request for the first of `order.count` seeds in a row."""
    seed = random_seed() if order.seed is None else order.seed
    if seed + order.count - 1 > MAX_SEED:
        raise Refusal(422, f"{order.count} sounds from seed {seed} pass the last seed, {MAX_SEED}.", "seed")
    return replace(checked_request(model, order, inherited), seed=seed, best_of=order.best_of)


def checked_request(model: Model, order: Order | Morph, inherited: ControlValues | None = None) -> Request:
    """For seed 0. The order's own controls win over the `inherited`."""
    if order.count > (most := allowance(model, MAX_COUNT)):
        raise Refusal(422, f"count should be at most {most} for sounds of {model.seconds:g} s.", "count")
    check_controls(model, order.controls, "controls")
    with blaming("note"):
        controls = {**(inherited or {}), **order.controls}
        return model.request(0, note=order.note, controls=controls, rate=order.rate)


def check_controls(model: Model, values: ControlValues, field: str) -> None:
    for name, value in values.items():
        with blaming(f"{field}.{name}"):
            model.request(0, controls={name: value})
