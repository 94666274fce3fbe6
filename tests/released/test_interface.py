from pathlib import Path

from released.interface import interface


def test_the_public_interface_only_grows():
    pinned, present = set(Path(__file__).with_name("interface.txt").read_text().splitlines()), interface()
    assert not pinned - present, "These were released, and must keep working."
    assert not present - pinned, "Add these to interface.txt, if they are to be kept for ever."
