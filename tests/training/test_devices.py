"""Every preset on a GPU's terms. Half precision runs on CUDA wherever there is one, and else on the CPU."""

from contextlib import contextmanager
from copy import deepcopy
from itertools import chain

import pytest
import torch
from presets import CASES, outline, tour
from runs import tiny
from torch.utils._python_dispatch import TorchDispatchMode

from kickdist.data.corpus import load_corpus
from kickdist.errors import Diverged
from kickdist.training.devices import choose_device
from kickdist.training.doctor import diagnose
from kickdist.training.fit import build_recipe
from kickdist.training.plan import require_memory
from kickdist.training.ranks import joined
from kickdist.training.schedule import Position, phases
from kickdist.training.trainer import Trainer

aten = torch.ops.aten


class OneDevice(TorchDispatchMode):
    """Holds the meta device to a GPU's rules, which many of its own kernels do not check.

    A meta tensor has no values, so `.item()`, `.cpu()` and `if tensor:` fail, where a GPU would stall.
    With `may_read`, a copy to the host gives ones. That is for rendering, which users may do on a GPU that
    kickdist did not set up, so it must also avoid the shapes that PyTorch hands to Triton.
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
        given = [each if isinstance(each, list | tuple) else [each] for each in (*args, *kwargs.values())]
        tensors = [each for each in chain(*given) if isinstance(each, torch.Tensor) and each.ndim]
        if self.may_read and operation is aten.bmm.default and args[0].shape[2] == 1:
            raise RuntimeError("this bmm would need a C compiler")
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
            assert (sounds.device.type, sounds.shape) == ("meta", (2, config.length))


@contextmanager
def in_fp16(scale):
    """With a scaler that starts at `scale`, and on a CPU too, where Accelerate declines to set one up."""
    with joined("fp16") as ranks:
        ranks.accelerator.native_amp = True
        ranks.accelerator.scaler = torch.amp.GradScaler(ranks.device.type, init_scale=scale)
        yield ranks


def take_step(trainer, stage=1):
    trainer.step(0, Position(stage, 1.0, 1.0), 1)
    return trainer.take_figures()


def survey(config, ranks):
    """The figures of a step at each stage and in each fade, and the gradients of the first and of all."""
    trainer, schedule = trainer_for(config, ranks), config.schedule
    fading = schedule.grow and schedule.fading == "alpha"
    spans = phases(len(trainer.recipe.stages), trainer.recipe.phase_starts)
    places = [
        (stage, alpha)
        for phase in spans
        for stage in (phase if schedule.grow else phase[-1:])
        for alpha in ((0.5, 1.0) if fading and stage > phase[0] else (1.0,))
    ]
    figures, gradients = {}, []
    for place in dict.fromkeys([(min(spans[0][-1], 1), 1.0), *places]):
        trainer.step(0, Position(*place, eta=0.0), 1)  # the weights stay as they are
        figures |= {(*place, k): value for k, value in trainer.take_figures().items() if "accuracy" not in k}
        gradients.append([first_moments(each) for each in trainer.optimisers.values() if each.state])
    return figures, gradients[0], gradients[-1]


def first_moments(optimiser):
    """Adam's first moment shows the gradients that it was given."""
    return torch.cat([moments["exp_avg"].flatten() for moments in optimiser.state.values()])


def gap(gradients, expected):
    return max((own - wanted).norm() / wanted.norm() for own, wanted in zip(gradients, expected, strict=True))


@pytest.mark.parametrize("case", CASES)
def test_half_precision_gives_the_losses_and_gradients_of_float32_at_every_stage(case, kicks):
    config = tour(case, None, kicks)
    with joined("no") as ranks:
        expected, early, late = survey(config, ranks)
    with in_fp16(scale=256.0) as ranks:
        fp16, early_fp16, late_fp16 = survey(config, ranks)
    with joined("bf16") as ranks:
        bf16, _, late_bf16 = survey(config, ranks)

    assert expected not in (fp16, bf16)
    assert fp16 == pytest.approx(expected, rel=0.02, abs=0.01)
    assert bf16 == pytest.approx(expected, rel=0.1, abs=0.05)
    assert gap(early_fp16, early) < 0.2
    # In a deep network this narrow, rounding flips many ReLUs at once. A lost gradient would give 1.
    assert max(gap(late_fp16, late), gap(late_bf16, late)) < 0.7


@pytest.mark.parametrize("case", CASES)
def test_a_gpu_agrees_with_the_cpu(case, monkeypatch):
    if choose_device() == "cpu":
        pytest.skip("there is no GPU")
    monkeypatch.setattr("kickdist.training.doctor.TIMED_SECONDS", 0)
    diagnosis = diagnose(outline(case).config)
    assert diagnosis.healthy, str(diagnosis)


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


def test_rehearsing_a_large_batch_leaves_the_scaler_alone(kicks):
    config, corpus = tiny(None, kicks, train__batch_size=256), load_corpus(kicks)
    with in_fp16(scale=256.0) as ranks:
        before = ranks.accelerator.scaler.state_dict()
        require_memory(config, lambda small: build_recipe(small, ()), corpus, ranks)
        assert ranks.accelerator.scaler.state_dict() == before
        assert take_step(trainer_for(tiny(None, kicks), ranks))["critic_loss"] > 0


def test_gradients_that_overflow_at_every_scale_end_the_run(kicks):
    with in_fp16(scale=2.0**-9) as ranks:
        trainer = trainer_for(tiny(None, kicks), ranks)
        next(trainer.recipe.networks["critic"].parameters()).data.fill_(torch.inf)
        with pytest.raises(Diverged, match="overflow at every scale"):
            take_step(trainer)
