from collections import Counter

import numpy as np
import pytest
import soundfile
from glides import TIME
from hypothesis import given
from hypothesis import strategies as st
from runs import tiny

import kickdist
from kickdist.audio import RATE
from kickdist.audio.loudness import momentary_lufs
from kickdist.audio.shaping import one_shot
from kickdist.audio.writing import write_wav
from kickdist.evaluation.listening.design import REFERENCE, Design, draw_trials
from kickdist.evaluation.listening.preparing import prepare, short_names
from kickdist.evaluation.listening.study import sound_file
from kickdist.instrument.finishing import PEAK, finish
from kickdist.models.modelfile import write_model
from kickdist.training.fit import build_recipe


def meetings(trials):
    return Counter((trial.a[0], trial.b[0]) for trial in trials if trial.repeats is None)


@given(st.integers(2, 6), st.integers(5, 40), st.integers(1, 50))
def test_a_fifth_of_the_pairs_come_again_later_with_sides_swapped(count, pairs, listener):
    design = Design(sources=tuple("abcdef"[:count]), pairs=pairs)
    trials = draw_trials(design, [40] * count, listener)
    repeats = {place: trial for place, trial in enumerate(trials) if trial.repeats is not None}
    assert len(trials) - pairs == len({trial.repeats for trial in repeats.values()}) == pairs // 5
    for place, trial in repeats.items():
        assert trial.repeats < place - 1
        assert (trials[trial.repeats].b, trials[trial.repeats].a) == (trial.a, trial.b)
    assert len({sound for trial in trials for sound in (trial.a, trial.b)}) == 2 * pairs
    met = meetings(trials)
    assert all(abs(met[a, b] - met[b, a]) <= 1 for a, b in list(met))


def test_listeners_share_the_comparisons_evenly_and_no_place_belongs_to_a_condition():
    design = Design(sources=tuple("abcd"), pairs=5)
    plans = [draw_trials(design, [9] * 4, listener) for listener in range(1, 61)]
    met = meetings(trial for trials in plans for trial in trials)
    assert {met[a, b] + met[b, a] for a, b in design.comparisons()} == {50}
    for place in range(6):
        assert {trials[place].a[0] for trials in plans} == {0, 1, 2, 3}


def test_the_design_of_the_thesis_can_be_asked_for():
    data = [f"{a}:{b}" for a in "123" for b in "123"]
    models = [f"{a}:{b}" for a in "456" for b in "456" if a != b]
    design = Design(sources=tuple("abcdef"), compare=(*data, *models * 2, "1:4", "1:5", "1:6"))
    trials = draw_trials(design, [2] * 6, 1)
    met = meetings(trials)
    assert (len(trials), met[0, 0], met[3, 4], met[4, 3], met[1, 3] + met[3, 1]) == (28, 1, 2, 2, 0)
    assert all(trial.a != trial.b for trial in trials)


@pytest.mark.parametrize(("hertz", "lufs"), [(997, -3.01), (10000, 0.34), (40, -9.26)])
def test_a_full_scale_sine_has_the_loudness_that_the_standard_gives_it(hertz, lufs):
    assert momentary_lufs(np.sin(2 * np.pi * hertz * TIME)) == pytest.approx(lufs, abs=0.1)


def test_all_sounds_are_equally_loud_and_none_clips(prepared):
    sounds = [soundfile.read(path)[0] for path in (prepared.folder / "sounds").iterdir()]
    assert list(map(momentary_lufs, sounds)) == pytest.approx([prepared.manifest.lufs] * 12, abs=0.01)
    assert np.abs(sounds).max() <= PEAK + 1e-6
    studio, _, model = prepared.manifest.conditions
    assert {sound.origin for sound in studio.sounds} == {f"secret-{index}.wav" for index in range(4)}
    assert (model.sounds[3].origin, len(model.checksum)) == ("seed 3", 64)


def heard(study, condition, sound=0):
    return soundfile.read(sound_file(study.folder / "sounds", (condition, sound)))[0]


def hum(folder, seconds):
    for hertz in (50, 60):
        write_wav(folder / f"{hertz}.wav", np.cos(2 * np.pi * hertz * np.arange(seconds * RATE) / RATE) / 2)
    return str(folder)


def test_all_sounds_are_as_long_as_the_longest_model(tmp_path):
    config, model = tiny(None, None, seconds=1.5), tmp_path / "long.safetensors"
    write_model(model, build_recipe(config, ()).synth, config, (), {})
    sources = (str(model), "kick", hum(tmp_path / "hums", 3))
    study = prepare(tmp_path / "test", Design(sources=sources, sounds=2))
    assert [len(heard(study, place)) for place in range(3)] == [study.manifest.length] * 3 == [66150] * 3
    assert np.abs(heard(study, 1)[RATE:]).max() < 1e-5 < 0.01 < np.abs(heard(study, 2)[RATE:]).max()


@pytest.mark.parametrize(("longest", "seconds", "expected"), [(2, None, 2), (2, 0.5, 0.5), (9, None, 8)])
def test_folders_alone_are_heard_whole_unless_a_length_is_given(tmp_path, longest, seconds, expected):
    sources = (hum(tmp_path / "long", longest), hum(tmp_path / "short", 0.1))
    study = prepare(tmp_path / "test", Design(sources=sources, seconds=seconds))
    assert len(heard(study, 0)) == len(heard(study, 1)) == pytest.approx(expected * RATE, rel=0.02)


def test_with_a_reference_both_sides_are_versions_of_it(with_reference):
    manifest, model = with_reference.manifest, kickdist.load("kick")
    assert "reference" in manifest.design.question
    origins = [[sound.origin for sound in each.sounds] for each in (manifest.reference, *manifest.conditions)]
    assert origins[0] == origins[1] == origins[2]
    assert sorted(origins[0]) == [f"secret-{index}.wav" for index in range(3)]
    for index in range(3):
        assert (
            np.corrcoef(heard(with_reference, 0, index), heard(with_reference, REFERENCE, index))[0, 1] > 0.8
        )
    (rebuilt,) = model.vary(f"{manifest.design.reference}/{origins[0][0]}", 1, amount=0)
    assert np.corrcoef(heard(with_reference, 1), finish(one_shot(rebuilt)))[0, 1] > 0.99
    trials = draw_trials(manifest.design, [5, 5], 1)
    assert all(trial.a[1] == trial.b[1] and trial.a[0] != trial.b[0] for trial in trials)
    assert {trial.a[1] for trial in trials} == set(range(5))


def test_conditions_get_the_shortest_names_that_differ():
    sources = ["kick", "drums/test/kick", "drums/train/kick", "runs/a/", "."]
    assert short_names(sources) == ["kick", "test/kick", "train/kick", "a", "."]
