import numpy as np

from kickdist.audio.loudness import HIGH_PASS_DB, k_weighting


def test_the_weighting_has_the_standards_coefficients_at_its_rate():
    shelf, high_pass = k_weighting(48000)
    np.testing.assert_allclose(shelf, [1.53512486, -2.69169619, 1.19839281, 1, -1.69065929, 0.73248077], 1e-7)
    np.testing.assert_allclose(high_pass[3:], [1, -1.99004745, 0.99007225], 1e-7)
    np.testing.assert_allclose(high_pass[:3] * 10 ** (HIGH_PASS_DB / 20), [1, -2, 1], 1e-6)
