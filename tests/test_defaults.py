"""A run that release 0.1 started keeps that release's defaults."""

import pytest

from kickdist.models.presets import resolve

CHANGED = [
    ("ndm", "full", lambda config: config.objective.reduction == "sum"),
    ("fast", "small", lambda config: config.model.texture or config.objective.penalty_weight != 25),
    ("wavegan", "tiny", lambda config: config.train.score == "classifier"),
]


@pytest.mark.parametrize(("preset", "size", "is_new"), CHANGED)
def test_a_command_means_what_it_did_when_its_run_began(tmp_path, preset, size, is_new):
    command = {"preset": preset, "size": size, "out": tmp_path}
    assert is_new(resolve(command))
    (tmp_path / "config.toml").write_text("format_version = 1")
    assert not is_new(resolve(command))
    assert not is_new(resolve({"format_version": 1, "preset": preset, "size": size}))
