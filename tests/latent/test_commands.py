import numpy as np
import pytest
import soundfile
from glides import glide

import kickdist
from kickdist.audio.writing import write_wav
from kickdist.inference import NEWEST_KICK


@pytest.fixture
def files(tmp_path):
    paths = tmp_path / "my kick.wav", tmp_path / "b.wav"
    for path, hertz in zip(paths, (45, 70), strict=True):
        write_wav(path, glide(hertz))
    return paths


def test_vary_writes_what_python_gives_and_overwrites_nothing(cli, files, tmp_path):
    command = (
        "vary",
        files[0],
        "-n",
        2,
        "--seed",
        3,
        "--amount",
        0.2,
        "--no-refine",
        "--out",
        tmp_path / "out",
    )
    assert cli(*command).status == 0
    paths = sorted((tmp_path / "out").iterdir())
    assert [path.name for path in paths] == ["like-my_kick-000003.wav", "like-my_kick-000004.wav"]
    model = kickdist.load()
    expected = model.vary(model.invert(files[0], refine=False), 2, 0.2, seed=3)
    np.testing.assert_allclose([soundfile.read(path)[0] for path in paths], expected, atol=2**-22)
    again = cli(*command)
    assert again.status == 2
    assert "--overwrite" in again.err


def test_morph_numbers_its_steps_in_order(cli, files, tmp_path):
    assert (
        cli("morph", *files, "--model", "kit", "-n", 10, "--no-refine", "--out", tmp_path / "out").status == 0
    )
    names = sorted(path.name for path in (tmp_path / "out").iterdir())
    assert names == [f"my_kick-to-b-{step:02}.wav" for step in range(1, 11)]


@pytest.mark.parametrize(
    ("options", "cause"),
    [(("-n", 1), "from 2"), (("--layer", "top"), "top"), (("--control", "fader1=9"), "fader1")],
)
def test_a_mistake_in_a_morph_writes_nothing(cli, files, tmp_path, options, cause):
    result = cli("morph", *files, "--no-refine", "--out", tmp_path / "out", *options)
    assert (result.status, cause in result.err) == (2, True)
    assert not (tmp_path / "out").exists()


def test_controls_lists_every_control_and_layer(cli):
    model, lines = kickdist.load("kit"), cli("controls", "kit").out.splitlines()
    assert [line.split()[0] for line in lines[:-1]] == [control.name for control in model.controls]
    assert lines[-1] == f"Layers: {', '.join(model.layers)}"


@pytest.mark.parametrize("command", ["generate", "vary", "morph"])
def test_without_a_model_the_first_is_used_and_the_newest_is_named(cli, files, tmp_path, command):
    sources = {"generate": (), "vary": (files[0], "--no-refine"), "morph": (*files, "--no-refine")}[command]
    default, chosen = (
        cli(command, *sources, *model, "-n", 2, "--out", tmp_path / str(len(model))).err
        for model in ((), ("--model", "kick"))
    )
    assert default.count(f"--model {NEWEST_KICK}") == 1
    assert "--model" not in chosen
    with soundfile.SoundFile(min((tmp_path / "0").iterdir())) as file:
        assert file.title.startswith("kick seed")


@pytest.mark.parametrize(
    ("command", "kept", "newest"), [("kit", "kit-2", "KIT"), ("reshape", "kick-2", "KICK")]
)
def test_a_newer_model_is_named_but_is_not_the_default(
    cli, files, tmp_path, monkeypatch, command, kept, newest
):
    monkeypatch.setattr(f"kickdist.cli.generate.NEWEST_{newest}", "newer")
    brief = ("--layers", 1, "--round-robins", 1) if command == "kit" else (files[0], "--no-refine", "-n", 1)
    assert cli(command, *brief, "--seed", 0, "--out", tmp_path / "out").err.count("--model newer") == 1
    with soundfile.SoundFile(min((tmp_path / "out").rglob("*.wav"))) as file:
        assert file.title.startswith(f"{kept} seed")


@pytest.mark.parametrize("command", ["generate", "vary", "reshape", "morph", "kit"])
def test_every_command_prints_the_frequency_of_its_note(cli, files, tmp_path, command):
    arguments = {
        "generate": ("-n", 1, "--seed", 0),
        "morph": (*files, "--no-refine", "-n", 2),
        "kit": ("--layers", 1, "--round-robins", 1, "--seed", 0),
    }.get(command, (files[0], "--no-refine", "-n", 1, "--seed", 0))
    assert "F1 is 43.7 Hz.\n" in cli(command, *arguments, "--note", "F1", "--out", tmp_path / "out").err
