import numpy as np
import pytest
from glides import TIME, glide, noise
from scipy import signal

from kickdist.metrics.pitch import cents, settled_pitch


@pytest.mark.parametrize("hertz", [28, 43.65, 70, 200])
@pytest.mark.parametrize("decay", [0.06, 0.2, 2])
@pytest.mark.parametrize("drive", [0.5, 5])
def test_the_pitch_is_where_the_glide_ends(hertz, decay, drive):
    assert abs(cents(settled_pitch(glide(hertz, decay, drive=drive)), hertz)) < 5


def test_hiss_does_not_move_the_pitch():
    assert abs(cents(settled_pitch(glide(50, 0.06) + noise(-40)), 50)) < 10


@pytest.mark.parametrize(
    "sound",
    [
        0 * TIME,
        1 + 0 * TIME,
        1.0 * (TIME == 0),
        noise(0) * np.exp(-TIME / 0.1),
        signal.lfilter(*signal.butter(2, 0.01), noise(0)) * np.exp(-TIME / 0.1),
        glide(50, decay=0.005, start=1),
    ],
    ids=["silence", "offset", "click", "noise", "rumble", "thump"],
)
def test_some_sounds_have_no_pitch(sound):
    assert settled_pitch(sound) is None


def partials(hertz, ratios, levels):
    phase = 2 * np.pi * hertz * (TIME + 0.04 * (1 - np.exp(-TIME / 0.02)))
    return np.sin(np.outer(phase, ratios)) @ levels * np.exp(-TIME / 0.12)


@pytest.mark.parametrize("hertz", [31, 55, 140])
@pytest.mark.parametrize(
    "levels", [(0.7, 1, 0.2, 0.2), (0.7, 0.3, 1, 0.2), (0.3, 0, 1, 0), (0.2, 1, 0.5, 0), (0.5, 0.7, 0.5, 1)]
)
def test_a_loud_harmonic_is_not_the_pitch(hertz, levels):
    assert abs(cents(settled_pitch(partials(hertz, (1, 2, 3, 4), levels)), hertz)) < 5


@pytest.mark.parametrize(("ratio", "level"), [(0.5, 0.14), (0.47, 0.3), (0.36, 0.3)])
def test_a_faint_or_inharmonic_partial_below_is_not_the_pitch(ratio, level):
    assert abs(cents(settled_pitch(partials(100, (ratio, 1), (level, 1))), 100)) < 5
