import tomllib

import pytest

from kickdist.errors import KickdistError
from kickdist.models.presets import read_settings, resolve
from kickdist.models.registry import PRESETS


@pytest.mark.parametrize("size", ["tiny", "small", "full"])
@pytest.mark.parametrize("preset", PRESETS)
def test_every_preset_survives_a_round_trip_through_toml(preset, size):
    config = resolve({"preset": preset, "size": size})
    assert resolve(tomllib.loads(config.toml())) == config


def test_later_layers_win_and_one_length_replaces_the_other():
    config = resolve({"train": {"minutes": 3, "batch_size": 8}, "seed": 1}, {"train.steps": 5, "seed": 2})
    assert (config.train.steps, config.train.minutes, config.train.batch_size, config.seed) == (5, None, 8, 2)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"train": {"batch_sise": 4}}, "Did you mean 'train.batch_size'"),
        ({"fade_fraction": 0.5}, "Did you mean 'schedule.fade_fraction'"),
        ({"optimizer": {"critic_lr": 1}}, "Did you mean 'optimiser.critic_lr'"),
        ({"train": 3}, "Did you mean 'train.steps'"),
        ({"preset": "wavgan"}, "Did you mean 'wavegan'"),
        ({"size": "huge"}, "Choose from: tiny, small, full"),
        ({"schedule.fade_fraction": 2}, "schedule.fade_fraction: .* less than or equal to 1 .got 2"),
        ({"optimiser.critic_lr": float("nan")}, "optimiser.critic_lr"),
        ({"train.steps": 1, "train.minutes": 1}, "either steps or minutes"),
        ({"format_version": 4, "new": 1}, "Upgrade kickdist"),
    ],
)
def test_mistakes_are_named(settings, message):
    with pytest.raises(KickdistError, match=message):
        resolve(settings)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_files_from_any_editor_load_and_paths_start_at_the_file(tmp_path, encoding):
    path = tmp_path / "run.toml"
    path.write_bytes('seed = 7\r\n[data]\r\nfolder = "größer"\r\n'.encode(encoding))
    config = resolve(read_settings(path))
    assert (config.seed, config.data.folder) == (7, tmp_path / "größer")


def test_flags_override_assignments_which_override_the_file(cli, tmp_path):
    path = tmp_path / "run.toml"
    path.write_text('size = "tiny"\nseed = 1\n[schedule]\nfading = "none"\neta_floor = 0.3')
    changes = ["--set", "seed=2", "--set", "schedule.fading=eta", "--set", "schedule.stage_lengths=[1, 2, 3]"]
    result = cli("train", "--config", path, *changes, "--seed", 3, "--out", tmp_path / "run", "--dry-run")
    plan = tomllib.loads(result.out)
    assert plan["seed"] == 3
    assert [plan["schedule"][key] for key in ("fading", "eta_floor", "stage_lengths")] == [
        "eta",
        0.3,
        [1, 2, 3],
    ]
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "seed"], "KEY=VALUE"),
        (["--config", "missing.toml"], "Cannot read missing.toml"),
        (["--steps", 0], "train.steps"),
        ([], "--out"),
    ],
)
def test_the_command_gives_one_line_and_status_2(cli, arguments, message):
    result = cli("train", *arguments)
    assert result.status == 2
    assert message in result.err
    assert result.err.count("\n") == 1
