import logging

import pytest

from kickdist.audio.finding import find_audio
from kickdist.errors import KickdistError


def found(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("text")
    return [path.relative_to(folder).as_posix() for path in find_audio(folder)]


def test_audio_is_found_in_order_and_projects_are_not(tmp_path):
    assert found(tmp_path, "z.aif", "b/c/k.WAV", "a", "song.flp", "pack.zip") == ["a", "b/c/k.WAV", "z.aif"]


def test_litter_is_passed_over_and_companions_are_mentioned(tmp_path, caplog):
    caplog.set_level(logging.INFO, "kickdist")
    litter = "._k.wav", ".DS_Store", "k.wav.asd", "__MACOSX/k.wav", ".git/HEAD", "Thumbs.db"
    assert found(tmp_path, "k.wav", "LICENSE", "cover.JPG", *litter) == ["k.wav"]
    assert caplog.messages == [f"Passed over in {tmp_path}, as not audio: LICENSE, cover.JPG."]


def test_audio_named_like_a_companion_is_found(tmp_path):
    (tmp_path / "kick.txt").write_bytes(b"RIFF....WAVE")
    assert found(tmp_path) == ["kick.txt"]


def test_links_are_followed_but_not_in_circles(tmp_path):
    found(tmp_path, "pack/k.wav", "elsewhere/e.wav", "outside.wav")
    pack = tmp_path / "pack"
    for name, target in {"self": ".", "up": "..", "more": "../elsewhere", "broken.wav": "gone"}.items():
        (pack / name).symlink_to(target)
    (tmp_path / "elsewhere/back").symlink_to(pack)
    assert found(pack) == ["broken.wav", "k.wav", "more/e.wav"]


def test_a_folder_is_required(tmp_path):
    with pytest.raises(KickdistError, match="does not exist"):
        find_audio(tmp_path / "missing")
    found(tmp_path, "k.wav")
    with pytest.raises(KickdistError, match="not a folder"):
        find_audio(tmp_path / "k.wav")
