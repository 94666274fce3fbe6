from pathlib import Path

import numpy as np
import pytest

from kickdist import KickdistError
from kickdist.metrics.quality import analyse
from kickdist.reports.quality_plot import PlotFolder, draw
from kickdist.reports.spectrogram import MOST_COLUMNS, spectrogram


def test_each_panel_is_titled_with_its_score_and_the_note_is_shown():
    time = np.arange(20000) / 44100
    analysis = analyse(np.sin(2 * np.pi * (55 * time - 3 * np.exp(-time / 0.015))) * np.exp(-time / 0.1))
    panels, r = draw(analysis, "kick").axes, analysis.quality
    for axes, score in zip(panels, (r.q1, r.q2, r.q3, r.q4, r.q5, r.q), strict=True):
        assert f"= {score:.3f}" in axes.get_title()
    assert r.note in panels[2].get_legend().get_texts()[-1].get_text()


@pytest.mark.filterwarnings("error")
def test_one_silent_sample_with_an_awkward_name_is_drawn(tmp_path):
    file = Path("$\\frac$ キック \udcff.wav")
    PlotFolder.plan([file], tmp_path, overwrite=False).save(file, analyse([0.0]))
    (picture,) = tmp_path.iterdir()
    assert picture.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("seconds", [0.1, 8])
def test_a_sound_of_any_length_is_drawn_whole(tmp_path, seconds):
    sound = np.random.default_rng(0).normal(size=round(seconds * 44100))
    figure = draw(analyse(sound), "noise")
    figure.savefig(tmp_path / "noise.png", dpi=20)
    assert figure.axes[4].get_xlim()[1] == pytest.approx(1000 * seconds, rel=0.1)


@pytest.mark.parametrize("seconds", [0.1, 2, 8])
def test_a_spectrogram_of_any_length_stays_small_and_misses_no_click(seconds):
    for place in np.linspace(0.6, 0.61, 4):
        sound = np.zeros(round(seconds * 44100))
        sound[round(place * len(sound))] = 1
        treble = spectrogram(sound)[0]
        assert len(treble) <= MOST_COLUMNS
        assert treble.argmax() == pytest.approx(place * len(treble), abs=1.5)
        assert treble.max() > -65


def test_names_stay_apart_and_within_the_file_systems_limit(tmp_path):
    files = [Path(name) for name in ("a/k.wav", "b/K.wav", "k.flac", "k-2.wav", "é" * 125 + ".au")]
    places = PlotFolder.plan(files, tmp_path, overwrite=False).places
    assert [place.stem for place in places.values()] == ["k", "K-2", "k-3", "k-2-2", "é" * 100]


def test_a_file_in_place_of_the_folder(tmp_path):
    (tmp_path / "plots").touch()
    with pytest.raises(KickdistError, match="Cannot make the folder"):
        PlotFolder.plan([Path("k.wav")], tmp_path / "plots", overwrite=False)
