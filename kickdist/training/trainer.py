"""Steps a recipe: devices, precision, accumulation, gradient averaging and the weights' moving average."""

import copy
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import count

import torch
from torch import Tensor

from kickdist.config import Config
from kickdist.errors import Diverged, KickdistError
from kickdist.recipe import Batch, Metrics, Recipe, Step
from kickdist.training.devices import keep_freed_memory
from kickdist.training.ranks import Ranks
from kickdist.training.schedule import Position

AVERAGE_RAMP = 0.05
"""The average's half-life is at most this share of the stage so far, so that it forgets the stage's start."""
LEAST_LOSS_SCALE = 1e-3
"""The fp16 scaler halves at each overflow. If it gets down to this, the cause is not the scale."""
PREFETCH_THREADS = {"cuda": 3}
"""That prepare the next step's batches, by device. A CPU has no time to spare for that."""


class Trainer:
    def __init__(self, recipe: Recipe, config: Config, ranks: Ranks) -> None:
        self.recipe, self.config, self.ranks = recipe, config, ranks
        keep_freed_memory()
        self.passes = _passes(config, ranks, recipe.batch_multiple)
        for module in (recipe.synth, *recipe.networks.values()):
            module.to(ranks.device)
        # One seed can round differently on two processors, and averaging gradients never mends that.
        for module in recipe.networks.values():
            ranks.follow_main(list(module.parameters()))
        self.average = copy.deepcopy(recipe.synth).requires_grad_(False).eval()
        self.optimisers = {
            name: ranks.accelerator.prepare_optimizer(recipe.optimiser(name)) for name in recipe.networks
        }
        self._parameters = {name: list(network.parameters()) for name, network in recipe.networks.items()}
        self._rates = {name: [g["lr"] for g in each.param_groups] for name, each in self.optimisers.items()}
        self._live, self._averaged = (s.state_dict(keep_vars=True) for s in (recipe.synth, self.average))
        self._figures: dict[str, list[Tensor]] = defaultdict(list)
        threads = PREFETCH_THREADS.get(ranks.device.type)
        self._prefetcher = ThreadPoolExecutor(threads, "prefetch") if threads else None
        self._prefetched: dict[tuple[int, int, int], Future[Batch]] = {}
        """By step, update and first row."""

    def step(self, number: int, position: Position, steps_in_stage: int) -> None:
        for name, optimiser in self.optimisers.items():
            for group, rate in zip(optimiser.param_groups, self._rates[name], strict=True):
                group["lr"] = rate * position.eta
        for synth in (self.recipe.synth, self.average):
            synth.stage, synth.alpha = position.stage, position.alpha
        if position.stage in self.recipe.phase_starts and not steps_in_stage:
            self._adopt_average()
        updates = count()

        def update(name: str, objective: Callable[[Batch], tuple[Tensor, Metrics]]) -> None:
            self._update(name, objective, number, next(updates))

        self.recipe.step(Step(number, position.stage, position.alpha, update))
        self._prefetched = {key: batch for key, batch in self._prefetched.items() if key[0] == number + 1}
        self._follow(min(self.config.train.ema_half_life, AVERAGE_RAMP * steps_in_stage))

    def _update(
        self, name: str, objective: Callable[[Batch], tuple[Tensor, Metrics]], number: int, update: int
    ) -> None:
        accelerator = self.ranks.accelerator
        for owner, parameters in self._parameters.items():
            for parameter in parameters:
                parameter.requires_grad_(owner == name)
        scaler = accelerator.scaler
        scale = scaler.scale(torch.ones((), device=self.ranks.device)) if scaler else 1.0
        for rows in self.passes:
            prefetched = self._prefetched.pop((number, update, rows.start), None)
            batch = prefetched.result() if prefetched else self._batch(number, update, rows)
            batch.loss_scale = scale
            with accelerator.autocast():
                loss, figures = objective(batch)
            if self._prefetcher:
                prefetch = self._batch(number + 1, update, rows).prefetch
                self._prefetched[number + 1, update, rows.start] = self._prefetcher.submit(
                    prefetch, batch.requests
                )
            accelerator.backward(loss / len(self.passes))
            for label, figure in {f"{name}_loss": loss, **figures}.items():
                self._figures[label].append(figure.detach().float())
        # Averaged while still scaled: an fp16 overflow on one rank then makes every rank skip the update.
        self.ranks.average([each.grad for each in self._parameters[name] if each.grad is not None])
        self.optimisers[name].step()
        self.optimisers[name].zero_grad()

    def _batch(self, number: int, update: int, rows: slice) -> Batch:
        key = self.config.seed, number, update
        return Batch(key, self.config.train.batch_size, rows, self.ranks.device)

    @torch.no_grad()
    def _adopt_average(self) -> None:
        for name, live in self._live.items():
            if isinstance(live, torch.nn.Parameter):
                live.copy_(self._averaged[name])

    @torch.no_grad()
    def _follow(self, half_life: float) -> None:
        weight = 1 - 0.5 ** (1 / half_life) if half_life else 1.0
        for name, live in self._live.items():
            if isinstance(live, torch.nn.Parameter):
                self._averaged[name].lerp_(live, weight)
            else:
                self._averaged[name].copy_(live)

    def take_figures(self) -> dict[str, float]:
        """Means since the last call, over all ranks, and the learning rates. This waits for the device."""
        scaler = self.ranks.accelerator.scaler
        series = {label: torch.stack(values) for label, values in sorted(self._figures.items())}
        self._figures.clear()
        if scaler:  # an overflow now and then is how the scaler finds its scale
            if scaler.get_scale() < LEAST_LOSS_SCALE:
                raise Diverged("the fp16 gradients overflow at every scale")
            series = {label: values[values.isfinite()] for label, values in series.items()}
        totals = {
            label: torch.stack([values.sum(), values.new_tensor(len(values))])
            for label, values in series.items()
        }
        self.ranks.average(list(totals.values()))
        for label, total in totals.items():
            if not total.isfinite().all():
                raise Diverged(f"{label} is not finite")
        means = {label: float(total / number) for label, (total, number) in totals.items() if number}
        return means | {f"{name}_lr": each.param_groups[0]["lr"] for name, each in self.optimisers.items()}

    def check_weights(self) -> None:
        for name, parameters in self._parameters.items():
            if not all(parameter.isfinite().all() for parameter in parameters):
                raise Diverged(f"the {name}'s weights are not finite")

    def state(self) -> dict[str, Tensor]:
        """All that a resume needs. Random draws have no state: they follow from the seed and the step."""
        tensors: dict[str, Tensor] = {}
        for name, module in self._modules().items():
            tensors |= {f"{name}/{key}": value for key, value in module.state_dict().items()}
        for name, optimiser in self.optimisers.items():
            for index, moments in optimiser.state_dict()["state"].items():
                tensors |= {f"{name}_optimiser/{index}/{key}": value for key, value in moments.items()}
        if scaler := self.ranks.accelerator.scaler:
            tensors |= {f"scaler/{key}": torch.tensor(value) for key, value in scaler.state_dict().items()}
        return tensors

    def restore(self, tensors: dict[str, Tensor]) -> None:
        parts: dict[str, dict[str, Tensor]] = defaultdict(dict)
        for path, tensor in tensors.items():
            part, _, key = path.partition("/")
            parts[part][key] = tensor
        for name, module in self._modules().items():
            try:
                module.load_state_dict(parts[name])
            except RuntimeError as error:
                raise KickdistError(
                    f"The checkpoint's {name} does not fit this version of kickdist. "
                    "Resume with the version that saved it, or train into a new folder."
                ) from error
        for name, optimiser in self.optimisers.items():
            moments: dict[int, dict[str, Tensor]] = defaultdict(dict)
            for path, tensor in parts[f"{name}_optimiser"].items():
                index, _, key = path.partition("/")
                moments[int(index)][key] = tensor
            optimiser.load_state_dict(optimiser.state_dict() | {"state": moments})
        if (scaler := self.ranks.accelerator.scaler) and parts["scaler"]:
            scaler.load_state_dict({key: value.item() for key, value in parts["scaler"].items()})

    def _modules(self) -> dict[str, torch.nn.Module]:
        return {**self.recipe.networks, "average": self.average}


def _passes(config: Config, ranks: Ranks, multiple: int) -> list[slice]:
    """The rows of the global batch that each of this rank's passes takes."""
    batch_size, accumulate = config.train.batch_size, config.train.accumulate
    if batch_size % (unit := ranks.count * accumulate * multiple):
        raise KickdistError(
            f"train.batch_size is {batch_size} but must be a multiple of {unit}: {ranks.count} rank(s) × "
            f"{accumulate} accumulation pass(es) × groups of {multiple}."
        )
    size = batch_size // (ranks.count * accumulate)
    first = ranks.index * accumulate
    return [slice(part * size, (part + 1) * size) for part in range(first, first + accumulate)]
