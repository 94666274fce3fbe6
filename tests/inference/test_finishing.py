import numpy as np
import pytest
from glides import TIME, glide, noise
from hypothesis import given
from hypothesis import strategies as st

from kickdist import KickdistError
from kickdist.instrument.finishing import finish
from kickdist.metrics.artefacts import tail_noise_db


@given(gain=st.floats(1e-3, 100), offset=st.floats(-0.5, 0.5), decay=st.floats(0.002, 5))
def test_any_sound_is_ready_for_a_sampler(gain, offset, decay):
    sound = finish(gain * (glide(decay=decay) + offset))
    assert sound.dtype == np.float32
    assert np.abs(sound).max() == pytest.approx(0.891, abs=1e-3)
    assert abs(sound.mean()) < 1e-7
    assert sound[-1] == 0
    assert np.abs(sound[-32:]).max() < 0.003


def test_a_clean_kick_keeps_its_shape_start_and_silent_tail():
    kick = glide(decay=0.05) * (TIME < 0.5)
    sound = finish(kick)
    assert np.corrcoef(kick, sound)[0, 1] > 0.999
    assert sound[0] == 0
    assert np.abs(sound[TIME > 0.55]).max() < 1e-9


def test_an_offset_leaves_no_low_tail():
    assert np.abs(finish(glide(decay=0.03) + 0.1)[TIME > 0.4]).max() < 1e-5


def test_hiss_is_left_in():
    hissing = glide() + noise(-70)
    assert tail_noise_db(finish(hissing)) == pytest.approx(tail_noise_db(hissing), abs=0.5)


@pytest.mark.parametrize(
    ("raw", "cause"), [(0 * TIME, "silence"), (0 * TIME + 1, "silence"), (TIME * np.nan, "NaN")]
)
def test_output_that_is_no_sound_is_refused(raw, cause):
    with pytest.raises(KickdistError, match=cause):
        finish(raw)


def test_a_level_that_only_drifts_is_still_finite():
    assert np.isfinite(finish(1.0 * (TIME > 0))).all()
