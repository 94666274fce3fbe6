"""Spaces, their files, and the rungs."""

import pytest

from kickdist.errors import KickdistError
from kickdist.models.registry import PRESETS
from kickdist.training.schedule import Schedule
from tune.space import PENALTY, Choice, Range, settings_of


@pytest.mark.parametrize("size", ["tiny", "small"])
@pytest.mark.parametrize("preset", PRESETS)
def test_every_preset_has_a_default_space_that_starts_at_its_defaults(plan_for, preset, size):
    plan = plan_for(preset=preset, size=size)
    assert any(key.startswith("optimiser.") for key in plan.space)
    assert plan.first.items() <= settings_of(plan.base).items()


def test_phases_keep_their_last_stage_and_do_not_fade(plan_for):
    lengths = plan_for(preset="style", size="small").space["schedule.stage_lengths"]
    assert [low < high for low, high in zip(lengths.low, lengths.high, strict=True)] == [1, 1, 0, 0]
    assert list(plan_for(preset="ndm").space) == ["optimiser.autoencoder_lr", "optimiser.inverter_lr"]
    assert plan_for("schedule.stage_lengths = [[1, 1], [3, 1]]", preset="ndm").space
    with pytest.raises(KickdistError, match="no effect on ndm"):
        plan_for("schedule.fading = ['none', 'eta']", preset="ndm")
    with pytest.raises(KickdistError, match="needs 4 numbers"):
        plan_for(preset="style", size="small", schedule={"stage_lengths": [1]})


def test_rungs_lie_where_all_trials_are_settled_in_the_same_phase(plan_for):
    train = {"steps": 1000, "evaluations": 20}
    assert plan_for(preset="ndm", train=train, schedule={"stage_lengths": [1, 1]}).rungs == [0.25, 0.4, 0.65]
    assert plan_for("schedule.stage_lengths = [[3, 7], [7, 3]]", preset="ndm", train=train).rungs == [
        0.25,
        0.8,
    ]


def test_only_settings_that_apply_are_searched(plan_for):
    assert list(plan_for(preset="wavegan").space) == [
        "optimiser.generator_lr",
        "optimiser.critic_lr",
        PENALTY,
    ]
    assert PENALTY not in plan_for(objective={"penalty_weight": 0}).space
    fixed = plan_for(fixed=["schedule.fading"], schedule={"fading": "alpha"})
    assert {"schedule.fading", "schedule.eta_floor"}.isdisjoint(fixed.space)
    plan = plan_for()
    point = {"schedule.fade_fraction": 0.2, "schedule.eta_floor": 0.2}
    kept = [len(plan.effective(point | {"schedule.fading": each})) for each in ("none", "alpha", "eta")]
    assert kept == [1, 2, 3]


@pytest.mark.parametrize("preset", ["fast", "wavegan-alpha"])
def test_rungs_wait_for_the_slowest_schedule_and_still_save_work(plan_for, preset):
    plan = plan_for(preset=preset, size="small")
    lengths, fade = (plan.space[f"schedule.{name}"].high for name in ("stage_lengths", "fade_fraction"))
    slowest = plan.config({"schedule": {"stage_lengths": lengths, "fade_fraction": fade, "fading": "alpha"}})
    position = Schedule(slowest.schedule, len(lengths)).at(plan.rungs[0])
    assert (position.stage, position.alpha) == (len(lengths) - 1, 1)
    assert plan.rungs[0] <= 0.7


def test_rungs_come_early_without_growth_and_never_under_an_endless_fade(plan_for):
    train = {"steps": 1000, "evaluations": 20}
    assert plan_for(preset="wavegan", train=train).rungs == [0.25, 0.4, 0.6]
    endless = "[schedule]\nfading = ['none', 'eta']\nfade_fraction = { low = 0.1, high = 1 }"
    assert plan_for(endless, train=train).rungs == []


def test_a_file_takes_choices_and_ranges_of_any_setting(plan_for):
    plan = plan_for("""
        "layering.share" = { low = 0, high = 1 }
        train.batch_size = [16, 8, 8]
        [optimiser]
        betas = [[0, 0.9], [0.5, 0.9]]
        [model.width]
        low = 100
        high = 200
        log = true
    """)
    assert plan.space == {
        "layering.share": Range(0.0, 1.0),
        "train.batch_size": Choice([16, 8]),
        "optimiser.betas": Choice([[0.0, 0.9], [0.5, 0.9]]),
        "model.width": Range(100, 200, log=True),
    }
    assert isinstance(plan.space["layering.share"].low, float)
    assert (plan.first["train.batch_size"], plan.first["model.width"]) == (8, 100)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "names no setting"),
        ("optimiser.critic_lr = [", "not valid TOML"),
        ("optimizer.critic_lr = [0.1]", "Did you mean 'optimiser.critic_lr'"),
        ("optimiser.critc_lr = { low = 1, high = 2 }", "Did you mean 'optimiser.critic_lr'"),
        ("optimiser.critic_lr = { low = 1, hihg = 2 }", "Did you mean 'high'"),
        ("optimiser.critic_lr = { min = 1, max = 2 }", "Choose from: low, high, log"),
        ("optimiser.critic_lr = { low = 1 }", "needs both low and high"),
        ("optimiser.critic_lr = { low = 2, high = 1 }", "low is above high"),
        ("optimiser.critic_lr = { low = 1, high = 2, log = 'no' }", "true or false"),
        ("optimiser.critic_lr = [-1]", "greater than 0"),
        ("optimiser.critic_lr = []", "no choices"),
        ("optimiser.critic_lr = 0.1", "single value"),
        ("optimiser.critic_lr = [{ low = 1 }]", "table where a value belongs"),
        ("optimiser.critic_lr = [1]\n'optimiser.critic_lr' = [2]", "given twice"),
        ("layering.share = { low = 0, high = 1, log = true }", "above 0"),
        ("schedule.fading = { low = 'none', high = 'eta' }", "not a number"),
        ("schedule.stage_lengths = { low = [1], high = [1, 2] }", "one length"),
        ("schedule.stage_lengths = [[1, 2, 3, 4, 5, 6, 7, 8]]", "numbers for this preset"),
        ("[schedule]\nfading = ['none']\neta_floor = [0.1, 0.2]", "eta_floor has no effect"),
        ("seconds = [0.5, 1]", "cannot be searched"),
        ("data.validation_share = [0.1, 0.2]", "cannot be searched"),
    ],
)
def test_a_mistake_in_a_file_is_named(plan_for, text, message):
    with pytest.raises(KickdistError, match=message):
        plan_for(text)
