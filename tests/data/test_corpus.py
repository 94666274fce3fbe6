import errno
import logging
import multiprocessing
import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import kickdist
from kickdist import parallel
from kickdist.audio import LENGTH, RATE, length_of
from kickdist.audio.shaping import one_shot
from kickdist.audio.writing import write_wav
from kickdist.data import corpus as corpus_module
from kickdist.data import store
from kickdist.data.corpus import cut_warning, load_corpus
from kickdist.data.preparing import Record
from kickdist.errors import KickdistError

FOUR = "a.wav", "b.wav", "c.wav", "d.wav"


def numbered(folder, count):
    return [f"{folder}/{number:02}.wav" for number in range(count)]


@pytest.fixture
def prepared(monkeypatch):
    """The names of the files that get decoded."""
    names, prepare = [], store.prepare_file
    monkeypatch.setattr(
        store, "prepare_file", lambda *arguments: names.append(arguments[-1]) or prepare(*arguments)
    )
    return names


def test_sounds_are_the_one_shots_of_their_files(pack):
    folder = pack(*FOUR)
    corpus = load_corpus(folder)
    assert (corpus.names, corpus.classes, corpus.labels.tolist()) == (FOUR, (), [0] * 4)
    assert np.array_equal(corpus.take([3, 0]), [one_shot(kickdist.read(folder / FOUR[i])) for i in (3, 0)])
    assert corpus.take([]).shape == (0, LENGTH)


@pytest.mark.parametrize(
    ("names", "classes", "labels"),
    [
        (["k/1", "k/deep/2", "s/1", "s/2"], ("k", "s"), [0, 0, 1, 1]),
        (["k/1", "k/2", "k/deep/3", "k/4"], (), [0] * 4),
        (["1", "s/1", "s/2", "s/3"], ("other", "s"), [0, 1, 1, 1]),
        (["1", "other/1", "other/2", "other/3"], ("other", "other_"), [1, 0, 0, 0]),
        (["a/1", "b/1", "c/1", "d/1"], (), [0] * 4),
    ],
)
def test_sub_folders_are_classes(pack, names, classes, labels):
    corpus = load_corpus(pack(*names))
    assert (corpus.classes, corpus.labels.tolist()) == (classes, labels)


def test_what_is_left_out_is_logged_on_every_load(pack, caplog):
    caplog.set_level(logging.INFO, "kickdist")
    folder = pack(*FOUR)
    shutil.copy(folder / "a.wav", folder / "copy.wav")
    (folder / "broken.wav").touch()
    for _ in range(2):
        caplog.clear()
        assert load_corpus(folder).names == FOUR
        assert "broken.wav: the file is empty" in caplog.text
        assert "duplicates used once: 1" in caplog.text


def test_too_little_audio_says_why(pack, tmp_path):
    with pytest.raises(KickdistError, match="no audio files"):
        load_corpus(tmp_path)
    folder = pack("a.wav")
    (folder / "broken.wav").touch()
    with pytest.raises(KickdistError, match=r"found 1, need at least 4.*file is empty"):
        load_corpus(folder)


def test_ranks_that_start_together_prepare_once(pack, prepared):
    with ThreadPoolExecutor(4) as ranks:
        corpora = list(ranks.map(load_corpus, [pack(*FOUR)] * 4))
    assert tuple(prepared) == FOUR
    assert len({corpus.fingerprint for corpus in corpora}) == 1


def test_lengths_share_a_fingerprint_and_not_an_entry(pack, prepared):
    folder = pack(*FOUR)
    for length in (LENGTH, 4410, 88200) * 2:
        corpus = load_corpus(folder, length=length)
        assert corpus.length == length
        assert np.array_equal(corpus.take([1]), [one_shot(kickdist.read(folder / "b.wav"), length)])
        assert corpus.fingerprint == load_corpus(folder).fingerprint
    assert tuple(prepared) == 3 * FOUR
    assert corpus.cache_key("key") != load_corpus(folder).cache_key("key")


def test_many_cut_sounds_name_the_length_that_holds_them(pack):
    folder = pack(*numbered("kick", 20), "boom/short.wav")
    for hz in (40, 50):
        write_wav(folder / f"boom/{hz}.wav", np.sin(2 * np.pi * hz * np.arange(round(1.55 * RATE)) / RATE))
    corpus, cuts = load_corpus(folder), "Cut audibly at 0.74 s: 2 of 3 in 'boom'."
    assert cut_warning(corpus, adjustable=True).startswith(f"{cuts} --seconds 1.6 would hold")
    assert cut_warning(corpus, adjustable=False) == f"{cuts} This preset cannot make longer ones."
    assert cut_warning(load_corpus(folder, length=length_of(1.6)), adjustable=True) is None


def test_a_file_that_the_drive_failed_to_give_is_read_again(pack, monkeypatch):
    folder, prepare = pack(*FOUR, "e.wav"), store.prepare_file
    fault = Record("e.wav", problem=os.strerror(errno.EIO).lower()), b""
    with monkeypatch.context() as patch:
        patch.setattr(store, "prepare_file", lambda *call: fault if call[-1] == "e.wav" else prepare(*call))
        assert len(load_corpus(folder)) == 4
    assert len(load_corpus(folder)) == 5


def test_only_what_changed_is_prepared_again(pack, prepared, tmp_path):
    folder = pack(*FOUR, "e.wav")
    shutil.copy(folder / "a.wav", folder / "twin.wav")
    load_corpus(folder)
    (folder / "a.wav").unlink()
    shutil.copy(folder / "e.wav", folder / "before e.wav")
    os.utime(pack("c.wav") / "c.wav", (1, 1))
    prepared.clear()
    updated = load_corpus(folder)
    assert prepared == ["before e.wav", "c.wav", "twin.wav"]
    anew = load_corpus(shutil.copytree(folder, tmp_path / "copy"))
    assert updated.records == anew.records
    assert np.array_equal(list(updated), list(anew))


def test_nothing_is_taken_over_from_another_release(pack, prepared, monkeypatch):
    folder = pack(*FOUR)
    load_corpus(folder)
    monkeypatch.setattr("kickdist.data.cache.__version__", "next")
    load_corpus(folder)
    assert tuple(prepared) == 2 * FOUR


@pytest.mark.parametrize("name", ["data", "index.jsonl"])
def test_a_damaged_cache_is_rebuilt(pack, name):
    folder = pack(*FOUR)
    corpus = load_corpus(folder)
    sounds = corpus.take(range(4))
    os.truncate(corpus.samples.entry.path / name, 100)
    assert np.array_equal(load_corpus(folder).take(range(4)), sounds)


def test_the_fingerprint_survives_a_copy(pack, tmp_path):
    folder = pack("loose.wav", *numbered("k", 4))
    assert (
        load_corpus(shutil.copytree(folder, tmp_path / "copy")).fingerprint == load_corpus(folder).fingerprint
    )


def test_qualities_are_measured_once(pack, monkeypatch):
    folder = pack(*FOUR)
    corpus = load_corpus(folder)
    third = kickdist.quality(corpus[2], RATE)
    assert corpus.qualities()[2].tolist() == [third.q1, third.q2, third.q3, third.q4, third.q5]
    monkeypatch.delattr(corpus_module, "quality")
    assert load_corpus(folder).qualities().shape == (4, 5)


def test_workers_give_the_same_results_as_one_process(pack, tmp_path, monkeypatch):
    folder = pack(*numbered("k", 5))
    alone = load_corpus(folder)
    expected, children = alone.qualities(), set(multiprocessing.active_children())
    monkeypatch.setattr(parallel, "cpu_count", lambda: 2)
    monkeypatch.setattr(parallel, "WORKER_START_SECONDS", 1e-9)
    monkeypatch.setattr(parallel, "_pool", lambda _, pool=parallel._pool: pool(1))  # starting one is slow
    monkeypatch.setattr(parallel, "_MAX_ITEMS_PER_TASK", 2)
    monkeypatch.setattr(parallel, "_TASKS_AHEAD", 1)
    monkeypatch.setenv("KICKDIST_CACHE", str(tmp_path / "cache"))
    together = load_corpus(folder)
    assert together.records == alone.records
    assert set(multiprocessing.active_children()) <= children
    assert together.qualities() == pytest.approx(expected)


def test_validation_represents_every_class_that_can_spare_a_sound(pack):
    corpus = load_corpus(pack(*numbered("big", 30), *numbered("one", 1), *numbered("two", 2)))
    train, validation = corpus.split(0.12)
    assert validation.names == ("big/05.wav", "big/15.wav", "big/25.wav", "two/01.wav")
    assert sorted(train.names + validation.names) == list(corpus.names)
    assert train.classes == validation.classes == corpus.classes
    assert np.array_equal(validation[1], corpus[15])


@pytest.mark.parametrize(("size", "held"), [(4, 2), (100, 10), (5000, 256)])
def test_validation_has_bounds(pack, size, held):
    corpus = load_corpus(pack(*FOUR)).subset(np.arange(size) % 4)
    assert [len(part) for part in corpus.split(0.1)] == [size - held, held]


def test_the_demo_corpus_is_varied_and_sounds_like_kicks(caplog):
    caplog.set_level(logging.INFO, "kickdist")
    corpus = load_corpus(None)
    assert (len(corpus), corpus.fingerprint) == (200, "3f9060d13273a82d57392d2a")  # as in stopped runs
    assert "demo corpus" in caplog.text
    qualities = [kickdist.quality(kick, RATE) for kick in corpus.take(range(0, 200, 8))]
    assert np.mean([quality.q for quality in qualities]) < 1.1
    assert 40 < np.median([quality.fundamental_hz for quality in qualities]) < 80
    assert len({quality.note for quality in qualities}) >= 8
