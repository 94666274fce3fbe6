import json
import re
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from glides import TIME, glides, noise

import kickdist
from kickdist.audio.writing import write_wav
from kickdist.export.writing import export, file_name


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def folder_of(sounds, folder):
    for index, sound in enumerate(sounds):
        write_wav(folder / f"{index}.wav", sound)
    return folder


def test_generate_writes_what_python_gives(cli, run, out):
    assert cli("generate", run, "-n", 2, "--seed", 7, "--out", out).status == 0
    paths = sorted(out.iterdir())
    assert [path.name for path in paths] == ["run-000007.wav", "run-000008.wav"]
    info = soundfile.info(paths[1])
    assert (info.samplerate, info.subtype, info.channels) == (44100, "PCM_24", 1)
    np.testing.assert_allclose(soundfile.read(paths[1])[0], kickdist.load(run).generate(1, 8)[0], atol=2**-23)


@pytest.mark.parametrize(("bits", "subtype"), [(16, "PCM_16"), (32, "FLOAT")])
def test_the_printed_seed_gives_the_same_bytes(cli, run, out, bits, subtype):
    command = ("generate", run, "-n", 1, "--bits", bits, "--rate", 48000, "--out")
    seed = re.search(r"--seed (\d+)", cli(*command, out / "a").err)[1]
    cli(*command, out / "b", "--seed", seed)
    first, second = out.glob("*/*.wav")
    assert first.read_bytes() == second.read_bytes()
    assert (soundfile.info(first).samplerate, soundfile.info(first).subtype) == (48000, subtype)


def test_the_tags_recreate_the_sound(model, out):
    (path,) = export(model, model.request(1, note="F1", best_of=3, controls={"drive": 2}), 1, out, bits=32)
    with soundfile.SoundFile(path) as wav:
        recipe, audio = json.loads(wav.comment), wav.read(dtype="float32")
    assert (recipe["model"], recipe["checksum"], recipe["tuned"]) == (model.name, model.checksum, True)
    options = {name: recipe[name] for name in ("seed", "note", "best_of", "controls", "rate")}
    assert np.array_equal(model.generate(1, **options)[0], audio)


def test_files_are_written_one_at_a_time(model, out):
    first = next(export(model, model.request(0), 10**4, out, overwrite=True))
    assert list(out.iterdir()) == [first]


def test_any_model_name_gives_a_safe_file_name(model):
    assert file_name(replace(model, name=".my run: 2?"), 3) == "my_run_2-000003.wav"


def test_nothing_is_written_if_anything_would_be_lost(cli, run, out):
    out.mkdir()
    (last := out / "run-000002.wav").write_text("mine")
    command = ("generate", run, "-n", 3, "--seed", 0, "--out", out)
    assert "--overwrite" in cli(*command).err
    assert [path.read_text() for path in out.iterdir()] == ["mine"]
    assert cli(*command, "--overwrite").status == 0
    assert last.read_bytes().startswith(b"RIFF")
    assert "is a file" in cli("generate", run, "--out", last).err


@pytest.mark.parametrize(
    ("option", "message"),
    [
        (("--bits", 8), "16, 24, 32"),
        (("--control", "x"), "NAME=VALUE"),
        (("--control", "x=1"), "control 'x'"),
    ],
)
def test_a_mistake_is_one_line(cli, run, out, option, message):
    result = cli("generate", run, "--out", out, *option)
    assert (result.status, result.err.count("\n"), out.exists()) == (2, 1, False)
    assert message in result.err


def test_a_model_and_its_folder_score_alike(cli, run, out, tmp_path):
    reference = folder_of(glides(6, seed=0), tmp_path / "real")
    cli("generate", run, "-n", 4, "--seed", 0, "--out", out)
    result = cli("evaluate", run, out, "--reference", reference, "-n", 4, "--format", "json")
    model, folder, _, floor = json.loads(result.out)
    assert (model["name"], model["sounds"], model["against"], floor["name"]) == (str(run), 4, 6, "(floor)")
    assert model["kad"] == pytest.approx(folder["kad"], rel=0.01)
    assert "copies are counted against the reference" in result.err


def test_duplicates_count_and_broken_files_are_named(cli, out, tmp_path):
    train = glides(3, seed=1)
    folder_of(train[[0] * 5], out)
    (out / "broken.wav").write_text("no sound")
    real = (
        "--reference",
        folder_of(glides(4, 0), tmp_path / "a"),
        "--train",
        folder_of(train, tmp_path / "b"),
    )
    result = cli("evaluate", out, *real, "--format", "json")
    row = json.loads(result.out)[0]
    assert (row["sounds"], row["copies"], row["copies_of"]) == (5, 1, "train")
    assert "broken.wav" in result.err
    assert f"100% of {out} are copies of train sounds" in result.err


def test_each_shared_class_gets_rows_of_its_own(cli, out, tmp_path):
    hats = noise(-20, 10) * np.exp(-TIME / 0.05)
    for name, sounds in {"kick": glides(10, seed=0), "hat": hats, "tom": glides(2, seed=1)}.items():
        folder_of(sounds, tmp_path / "real" / name)
    folder_of(glides(10, seed=2), out / "hat")
    folder_of(glides(1, seed=3), out / "tom")

    def table(reference, *options):
        result = cli("evaluate", "kit", out, "--reference", reference, "-n", 10, "--format", "json", *options)
        return {row["name"]: row for row in json.loads(result.out)}

    rows = table(tmp_path / "real")
    assert list(rows)[:4] == ["kit", str(out), "(reference)", "(floor)"]
    judged = {name: row for name, row in rows.items() if row["class"] and not name.startswith("(")}
    assert list(judged) == [f"{out}/hat", "kit/kick", "kit/tom"]
    assert [row["against"] for row in judged.values()] == [10, 10, 2]
    assert (rows[f"{out}/hat"]["auc"], rows["kit/tom"]["auc"]) == (1, None)
    assert rows["kit/kick"]["q_mean"] < rows["kit"]["q_mean"]  # Q likes kicks
    assert table(tmp_path / "real/tom")["kit/tom"] == rows["kit/tom"]
    assert "kit/tom" not in table(tmp_path / "real/tom", "--no-by-class")


def test_evaluate_names_what_is_missing(cli, out, tmp_path):
    reference = folder_of(glides(2, seed=0), tmp_path / "real")
    assert "no model at" in cli("evaluate", out, "--reference", reference).err
    folder_of(glides(1, seed=0), out)
    assert "found 1, need at least 2" in cli("evaluate", out, "--reference", reference).err
    assert "Cannot read" in cli("evaluate", out, "--reference", reference, "--vggish-weights", "none").err
    (out / "config.toml").touch()
    assert "holds no best.safetensors" in cli("evaluate", out, "--reference", reference).err
