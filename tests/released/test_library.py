"""What the studio of an earlier release kept is served again."""

from pathlib import Path

import pytest

from serve.catalogue import Catalogue
from serve.library import Library


@pytest.mark.parametrize(
    "folder", sorted(Path(__file__).parent.glob("*/library")), ids=lambda path: path.parent.name
)
def test_a_library_keeps_its_models_and_their_names(folder):
    catalogue = Catalogue(["kick"])
    Library(folder, catalogue)
    assert catalogue.get("My_drums").generate(1).any()
