from importlib import import_module

from kickdist._moved import HOMES


def test_an_old_import_path_gives_the_very_module_that_moved():
    for old, new in HOMES.items():
        assert import_module(old) is import_module(new)
