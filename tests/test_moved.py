"""How moves are followed. released/test_names.py checks that none has been missed."""

import sys
from importlib import import_module
from pathlib import Path
from symtable import symtable

import numpy as np
import pytest

from kickdist import _moved
from kickdist._moved import HOMES, NAMES
from kickdist.audio import LENGTH
from kickdist.config import LayeringSettings
from kickdist.data.corpus import load_corpus
from kickdist.data.layering import Examples, layer


def test_an_old_import_path_gives_the_very_module_that_moved():
    for old, new in HOMES.items():
        assert import_module(old) is import_module(new)


def test_an_old_module_hides_no_name_of_its_package():
    """Importing a module makes it an attribute of its package."""
    for module in {*HOMES, *(old for old, _ in NAMES)}:
        package, _, name = module.rpartition(".")
        path = Path(import_module(package).__file__)
        symbols = symtable(path.read_text(), path.name, "exec").get_symbols()
        bound = {each.get_name() for each in symbols if each.is_assigned() or each.is_imported()}
        assert name not in bound - {each.stem for each in path.parent.iterdir()}, module


def test_moves_are_followed_in_turn_and_load_nothing_early(tmp_path, monkeypatch, request):
    (tmp_path / "kept.py").write_text("STAYED = 1")
    (tmp_path / "newest.py").write_text("class Renamed:\n    SIZE = 2")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(_moved, "HOMES", HOMES | {"oldest": "older", "older": "kept"})
    moves = {
        ("oldest", "split"): "Thing",
        ("split", "newest"): "Thing=Renamed",
        ("kept", "newest:Renamed"): "SIZE",
    }
    monkeypatch.setattr(_moved, "NAMES", NAMES | moves)
    _moved._departed.cache_clear()
    request.addfinalizer(_moved._departed.cache_clear)

    oldest = import_module("oldest")
    assert (oldest.__name__, oldest.STAYED, hasattr(oldest, "other")) == ("kept", 1, False)
    assert "newest" not in sys.modules
    assert (oldest.Thing, oldest.SIZE) == (import_module("newest").Renamed, 2)


def test_layer_gives_what_release_0_1_gave():
    time = np.arange(9000, dtype=np.float32) / 44100
    low, high = np.sin(300 * time) * np.exp(-9 * time), np.sin(9000 * time) * np.exp(-30 * time)
    sound = layer(low, high, 500, semitones=2, allpass_hz=90, level_db=-3, decay_db_per_second=50)
    assert (len(sound), np.abs(sound).sum()) == (LENGTH, pytest.approx(1648.26, abs=0.05))


@pytest.mark.parametrize("share", [0, 1])
def test_examples_has_the_methods_of_release_0_1(share):
    settings = LayeringSettings(share=share, pool=8, best_share=1, max_q=100)
    examples = Examples(load_corpus(None).subset(range(4)), settings, 0)
    assert examples.draw(np.arange(2))[0].shape == (2, LENGTH)
    layered = examples.layered(0, np.random.default_rng(0))
    pairs = examples.choices.get(0, [])
    made = [pair.render(examples.corpus[pair.low], examples.corpus[pair.high]) for pair in pairs]
    assert any(np.array_equal(layered, each) for each in made) if share else layered is None
