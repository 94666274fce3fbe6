"""The reference patches of each version of the format still render as their sounds. Neither ever changes."""

from pathlib import Path

import numpy as np
import pytest
import soundfile

from kickdist import Patch

PATCHES = sorted(Path(__file__).parent.glob("patches/*/*.patch.json"))


@pytest.mark.parametrize("path", PATCHES, ids=lambda path: f"{path.parent.name}-{path.name}")
def test_a_reference_patch_renders_as_its_sound(path):
    sound, rate = soundfile.read(str(path).replace(".patch.json", ".flac"))
    patch = Patch.load(path)
    assert (patch.output_rate or patch.rate) == rate
    np.testing.assert_allclose(patch.render(), sound, atol=1e-3, rtol=0)
