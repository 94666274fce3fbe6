"""What can be shown of GPU training without a GPU: steps on the meta device, and fp16 on the CPU."""

from contextlib import contextmanager
from copy import deepcopy

import pytest
import torch
from presets import CASES, outline, tour
from runs import tiny
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from kickdist.audio import LENGTH
from kickdist.data.corpus import load_corpus
from kickdist.errors import Diverged
from kickdist.training.fit import build_recipe
from kickdist.training.ranks import joined
from kickdist.training.schedule import Position
from kickdist.training.trainer import Trainer

aten = torch.ops.aten


class OneDevice(TorchDispatchMode):
    """Holds the meta device to a GPU's rules, which many of its own kernels do not check.

    A meta tensor has no values, so `.item()`, `.cpu()` and `if tensor:` fail, where a GPU would stall.
    With `may_read`, a copy to the host gives ones.
    """

    def __init__(self, may_read=False):
        super().__init__()
        self.may_read = may_read

    def __torch_dispatch__(self, operation, _types, args=(), kwargs=None):
        kwargs = kwargs or {}
        if (
            self.may_read
            and operation.overloadpacket in (aten._to_copy, aten.to)
            and kwargs.get("device") == torch.device("cpu")
        ):
            return torch.ones(args[0].shape, dtype=args[0].dtype)
        tensors = [
            each for each in tree_leaves((args, kwargs)) if isinstance(each, torch.Tensor) and each.ndim
        ]
        if operation is not aten.copy_.default and len({each.device for each in tensors}) > 1:
            raise RuntimeError(f"{operation} mixes devices")
        return operation(*args, **kwargs)


def trainer_for(config, ranks):
    corpus = load_corpus(config.data.folder)
    trainer = Trainer(build_recipe(config, corpus.classes), config, ranks)
    trainer.recipe.prepare(corpus)
    for network in trainer.recipe.networks.values():
        for parameter in network.parameters():
            parameter.data += 1e-3  # with biases of zero, rounding decides the slope of a ReLU in silence
    return trainer


@pytest.mark.parametrize(
    "mistake",
    [
        lambda x: x @ torch.ones(3, 3),
        lambda x: torch.conv1d(x[None], torch.ones(1, 3, 1)),
        lambda x: x.gather(0, torch.zeros(1, 1, dtype=torch.long)),
        lambda x: x.sum().item(),
        lambda x: x.tolist(),
    ],
)
def test_the_check_notices_host_tensors_and_waiting(mistake):
    with OneDevice(), pytest.raises((RuntimeError, NotImplementedError), match=r"mixes devices|meta tensor"):
        mistake(torch.ones(3, 3, device="meta"))


@pytest.mark.parametrize("case", CASES)
def test_a_step_and_a_render_stay_on_the_device(case, kicks):
    config = tour(case, None, kicks)
    with joined("no") as ranks:
        trainer = trainer_for(config, ranks.rehearsal())
        alpha = 0.5 if config.schedule.fading == "alpha" else 1.0
        ends = [Position(stage, alpha, 1.0) for stage in outline(case).phase_ends]
        for number, position in enumerate(dict.fromkeys([*ends, Position(0, 1.0, 1.0)])):
            with OneDevice():
                trainer.step(number, position, 1)
            with OneDevice(may_read=True), torch.no_grad():
                sounds = trainer.average.render([0, 1], [{}, {}])
            assert (sounds.device.type, sounds.shape) == ("meta", (2, LENGTH))


@contextmanager
def in_fp16(scale):
    """Accelerate's fp16 set-up for a GPU, made on the CPU, where it declines to."""
    with joined("fp16") as ranks:
        ranks.accelerator.native_amp = True
        ranks.accelerator.scaler = torch.amp.GradScaler(ranks.device.type, init_scale=scale)
        yield ranks


def take_step(trainer, stage=1):
    trainer.step(0, Position(stage, 1.0, 1.0), 1)
    return trainer.take_figures()


def first_moments(trainer, name):
    state = trainer.optimisers[name].state.values()
    return torch.cat([moments["exp_avg"].flatten() for moments in state])


@pytest.mark.parametrize("case", [case for case in CASES if not case.startswith("wavegan-")])
def test_fp16_gives_the_losses_and_gradients_of_float32(case, kicks):
    config, stage = tour(case, None, kicks), min(outline(case).phase_ends[0], 1)
    with joined("no") as ranks:
        exact = trainer_for(config, ranks)
        expected = take_step(exact, stage)
    with in_fp16(scale=256.0) as ranks:
        half = trainer_for(config, ranks)
        figures = take_step(half, stage)

    assert figures != expected
    assert figures == pytest.approx(expected, rel=0.02, abs=0.01)
    trained = [name for name, optimiser in exact.optimisers.items() if optimiser.state]
    for name in trained:  # Adam's first moment shows the gradient that it was given
        got, wanted = first_moments(half, name), first_moments(exact, name)
        assert (got - wanted).norm() < 0.2 * wanted.norm()


def test_an_overflow_skips_the_update_and_the_lowered_scale_is_saved(kicks):
    config = tiny(None, kicks)
    with in_fp16(scale=2.0**40) as ranks:
        trainer = trainer_for(config, ranks)
        before = deepcopy(trainer.state())
        take_step(trainer)
        saved = deepcopy(trainer.state())
    weights = [key for key in before if key.partition("/")[0] in trainer.recipe.networks]
    assert all(torch.equal(before[key], saved[key]) for key in weights)

    with in_fp16(scale=1.0) as ranks:
        trainer_for(config, ranks).restore(saved)
        assert ranks.accelerator.scaler.get_scale() == 2.0**38  # both optimisers halved the one scaler


def test_gradients_that_overflow_at_every_scale_end_the_run(kicks):
    with in_fp16(scale=2.0**-9) as ranks:
        trainer = trainer_for(tiny(None, kicks), ranks)
        next(trainer.recipe.networks["critic"].parameters()).data.fill_(torch.inf)
        with pytest.raises(Diverged, match="overflow at every scale"):
            take_step(trainer)
