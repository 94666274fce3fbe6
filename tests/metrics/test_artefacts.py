import numpy as np
import pytest
from glides import TIME, glide, glides, noise

from kickdist.metrics.artefacts import FLOOR_DB, steady_tone_db, tail_noise_db
from kickdist.metrics.comparison import near_copies


@pytest.mark.parametrize("sound", [glide(), glide(decay=2), 0 * TIME], ids=["short", "ringing", "silent"])
def test_a_clean_sound_has_no_artefacts(sound):
    assert tail_noise_db(sound) == steady_tone_db(sound) == FLOOR_DB


def test_hiss_is_measured_relative_to_the_peak_and_is_no_tone():
    sounds = 0.1 * (glide() + noise(-60, 8))
    assert tail_noise_db(sounds) == pytest.approx([-60] * 8, abs=1)
    assert (steady_tone_db(sounds) == FLOOR_DB).all()


@pytest.mark.parametrize("hertz", [400, 2756.25, 11025])
def test_a_tone_is_measured_under_louder_hiss(hertz):
    tone = np.sqrt(2) * 10 ** (-65 / 20) * np.sin(2 * np.pi * hertz * TIME)
    assert steady_tone_db(glide() + tone + noise(-60)) == pytest.approx(-65, abs=1)


def test_copies_are_found_through_gain_polarity_delay_and_hiss():
    originals = glides(10, seed=0)
    disguised = -0.3 * np.roll(originals + noise(-50, 10), 300, axis=1)
    assert near_copies(disguised, originals).all()


def test_the_same_spectrum_is_not_a_copy():
    originals = np.stack([glide(), noise(0)])
    assert not near_copies(np.stack([glide()[::-1], noise(0)[::-1], 0 * TIME]), originals).any()
