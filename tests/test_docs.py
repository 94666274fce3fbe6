"""The manual's links lead somewhere, and its commands run, at a tiny size."""

import re
import shlex
import zipfile

import numpy as np
import pytest
from clusters import CHECKOUT
from glides import TIME, glides, noise
from typer.main import get_command

from kickdist.audio.writing import write_wav
from kickdist.cli import app

PAGES = [CHECKOUT / "README.md", *sorted(CHECKOUT.glob("docs/*.md"))]
ENDLESS = {"studio", "serve", "listen", "search", "compare", "doctor"}
"""They serve until stopped, or take minutes. Their own tests run them, and here only their flags are read."""
TINY = "--steps 2 --set train.evaluations=1 --set train.evaluation_sounds=4 --set latent.sounds=0"
FROM_A_MODEL = "--set train.score=kad --set variants.count=8 --set train.batch_size=4"


def commands(page):
    text = page.read_text().replace("\\\n", "")
    lines = re.findall(r"(?m)^(?:    |\$ )?kickdist ((?:data )?[a-z]+(?: .*)?)$", text)
    return [
        shlex.split(line, comments=True)
        for line in lines
        if line.split()[0] in get_command(app).list_commands(None)
    ]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_to_a_page_and_a_heading(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    """What the pages speak of: the open corpus, a pack, and a sound of the reader's."""
    folder = tmp_path_factory.mktemp("samples")
    for seed, split in enumerate(("train", "test")):
        for index, kick in enumerate(glides(6, seed)):
            write_wav(folder / f"drums/{split}/kick/{index}.wav", kick)
            write_wav(
                folder / f"drums/{split}/snare/{index}.wav",
                kick / 2 + noise(-20, seed=index) * np.exp(-TIME / 0.1),
            )
    with zipfile.ZipFile(folder / "pack.zip", "w") as pack:
        for path in folder.glob("drums/train/*/*"):
            pack.write(path, path.relative_to(folder))
    write_wav(folder / "mine.wav", glides(1, 9)[0])
    return folder


@pytest.mark.parametrize("page", filter(commands, PAGES), ids=lambda page: page.stem)
def test_commands_run(page, samples, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for path in samples.iterdir():
        (tmp_path / path.name).symlink_to(path)
    for words in commands(page):
        if words[0] in ENDLESS or "fetch" in words or "runs/search" in " ".join(words):
            result = cli(*words, "--help")
            assert all(word in result.out for word in words if word.startswith("--")), words
            continue
        if words[0] == "train":
            words = re.sub(r" --(minutes|steps|size) \S+", "", shlex.join(words))
            words = shlex.split(f"{words} {TINY} {FROM_A_MODEL if '--from' in words else '--size tiny'}")
        elif words[0] == "evaluate" and "--coherence" not in words:
            words += ["-n", "4"]
        result = cli(*words[: words.index(">") if ">" in words else None])
        assert result.status == 0, (words, result.err)
        assert "Different kinds" not in result.err  # as with --data drums, whose classes are the splits
