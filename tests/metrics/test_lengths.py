import numpy as np
import pytest
from glides import glide, glides

from kickdist.audio import LENGTH, RATE
from kickdist.audio.shaping import fit_length
from kickdist.instrument.finishing import finish
from kickdist.metrics.artefacts import steady_tone_db, tail_noise_db
from kickdist.metrics.comparison import near_copies
from kickdist.metrics.embedding import embed
from kickdist.metrics.traits import traits

# The ends of the range, a prime, and the shortest with a reading at 125 ms and at 600 ms.
LENGTHS = (4410, 7056, 10007, 32634, 8 * RATE)


@pytest.mark.parametrize("length", LENGTHS)
def test_every_measure_takes_any_length(length):
    sounds = fit_length(glides(2, seed=0), length)
    for measure in (embed, traits, tail_noise_db, steady_tone_db):
        assert np.isfinite(measure(sounds)).all()
    assert near_copies(sounds, -np.roll(sounds[:1], 5)).tolist() == [True, False]


def test_the_embedding_hears_a_late_tail():
    short = fit_length(glide(), 4 * RATE)
    ringing = short.copy()
    ringing[3 * RATE :] = 0.01 * np.sin(np.arange(RATE) * 2 * np.pi * 60 / RATE)
    assert np.abs(np.subtract(*embed(np.stack([short, ringing])))).max() > 20


@pytest.mark.parametrize("start", [LENGTH // 2, 2 * LENGTH])
def test_a_fault_counts_in_full_wherever_it_lies_in_a_long_tail(start):
    sound = fit_length(glide(), 4 * LENGTH)
    sound[start : start + LENGTH] += 1e-3 * np.sin(np.arange(LENGTH) * 2 * np.pi * 5000 / RATE)
    assert [tail_noise_db(sound), steady_tone_db(sound)] == pytest.approx([-63, -63], abs=1)


def test_finishing_takes_no_low_note_in_a_short_sound_for_an_offset():
    for hertz in (40, 45, 50, 55):
        sound = glide(hertz, decay=0.3)[:4410]
        assert np.corrcoef(finish(sound)[:3300], sound[:3300])[0, 1] > 0.999
