import numpy as np
import pytest
from glides import TIME, glide, glides, noise

from kickdist.audio import LENGTH
from kickdist.metrics.embedding import CHUNK, embed


def distance(a, b):
    return np.linalg.norm(np.subtract(*embed(np.stack([a, b]))))


def test_a_sound_embeds_the_same_in_any_company():
    sounds = glides(CHUNK + 3, seed=0)
    np.testing.assert_allclose(embed(sounds)[-1], embed(sounds[-1:])[0], atol=1e-2)


def test_gain_and_polarity_make_no_difference():
    assert distance(glide(), -0.01 * glide()) < 0.05


def test_silence_is_finite():
    assert np.isfinite(embed(np.zeros((1, LENGTH)))).all()


@pytest.mark.parametrize("hertz", [22, 300, 3000, 19000])
def test_a_quiet_tone_is_seen_anywhere_in_the_band(hertz):
    kick = glide(decay=0.04)
    assert distance(kick, kick + 1e-3 * np.sin(2 * np.pi * hertz * TIME)) > 20


def test_a_semitone_counts_more_than_inaudible_noise():
    assert distance(glide(50), glide(53)) > 5 > 1 > distance(glide(), glide() + noise(-100))


def test_a_click_differs_from_a_burst_of_the_same_energy():
    def burst(seed):
        shaped = noise(0, seed=seed) * (TIME < 0.004)
        return glide() + 0.5 * shaped / np.linalg.norm(shaped)

    click = glide() + 0.5 * (np.arange(LENGTH) == 60)
    assert distance(click, burst(0)) > 3 * distance(burst(1), burst(0))
