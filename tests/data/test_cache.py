import errno
import fcntl
import logging
import os
import pickle
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import numpy as np
import pytest

from kickdist import files
from kickdist.data import cache
from kickdist.data.cache import DAY, cache_status, cached_array, cached_rows
from kickdist.data.corpus import load_corpus
from kickdist.errors import KickdistError

pytestmark = pytest.mark.usefixtures("own_cache")

FOUR = "a.wav", "b.wav", "c.wav", "d.wav"
TABLE = np.arange(100 * 2500, dtype=np.float32).reshape(100, -1)
"""A megabyte."""


def table(key, compute=lambda: [TABLE]):
    return cached_rows(key, TABLE.shape, compute)


def age(path, seconds):
    for each in (path, *path.glob("*")):
        os.utime(each, (time.time() - seconds,) * 2)


def failing(code):
    def fail(*_):
        raise OSError(code, os.strerror(code))

    return fail


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK], ids=["Lustre", "NFS"])
def no_flock(request, monkeypatch):
    monkeypatch.setattr(fcntl, "flock", failing(request.param))
    monkeypatch.setattr(files, "LEASE_SECONDS", 0.3)
    monkeypatch.setattr(files, "LEASE_PATIENCE", 200)
    monkeypatch.setattr(files, "QUIET_SECONDS", 0.05)


def abandon(lock):
    """Leave the lease of a job that was killed on another node."""
    lease = lock.with_name(f"{lock.name}.lease")
    with files.locked(lock):
        record = lease.read_text()
    assert socket.gethostname() in record
    lease.write_text(record.replace(socket.gethostname(), "another-node"))


def test_an_entry_is_left_as_it_is_until_its_last_reader_has_gone(pack):
    def changed(mtime):
        os.utime(pack("a.wav") / "a.wav", (mtime, mtime))
        return load_corpus(folder)

    running = load_corpus(folder := pack(*FOUR))
    data = running.samples.entry.path / cache.DATA
    before, validation = data.stat(), running.subset([0])
    del running
    assert not np.array_equal(changed(1)[0], validation[0])
    assert os.path.samestat(data.stat(), before)
    del validation
    changed(2)
    assert not data.exists()
    assert cache_status()["entries"] == 1


def test_a_damaged_entry_is_not_replaced_under_its_reader():
    first = table("key")
    os.truncate(first.entry.path / cache.DATA, TABLE[0].nbytes)
    assert np.array_equal(table("key").take(np.arange(100)), TABLE)
    assert (first.entry.path / cache.DATA).stat().st_size == TABLE[0].nbytes
    with pytest.raises(KickdistError, match="cut short"):
        first.take(np.array([1]))


def test_nodes_whose_locks_are_their_own_do_not_disturb_each_other(monkeypatch):
    monkeypatch.setattr(cache, "locked", lambda path, **_: nullcontext(path.parent.mkdir(exist_ok=True)))
    tables = []

    def slowly():
        yield TABLE[:50]
        tables.append(table("key"))
        yield TABLE[50:]

    tables.append(table("key", slowly))
    assert len({each.entry.path for each in tables}) == 2
    assert all((each.entry.path / cache.DATA).read_bytes() == TABLE.tobytes() for each in tables)


def test_the_least_recently_used_go_when_the_cache_is_over_its_limit(monkeypatch):
    held = table("held")
    paths = [held.entry.path, *(table(key).entry.path for key in ("old", "used again", "recent"))]
    for days, path in zip((4, 2, 3, 1), paths, strict=True):
        age(path, days * DAY)
    table("used again")
    monkeypatch.setenv("KICKDIST_CACHE_GB", "0.0035")
    table("new")
    assert [path.exists() for path in paths] == [True, False, True, True]
    monkeypatch.setenv("KICKDIST_CACHE_GB", "lots")
    with pytest.raises(KickdistError, match="KICKDIST_CACHE_GB must be a number"):
        table("newer")


def test_what_killed_jobs_leave_expires_and_a_reader_renews_its_pin(monkeypatch):
    reading, killed = table("reading"), table("killed")
    unfinished, lock = (reading.entry.path.with_name(name) for name in (".a-b-c.partial", "gone.lock"))
    unfinished.mkdir()
    lock.touch()
    for path in (reading.entry.path, killed.entry.path, unfinished, lock):
        age(path, 31 * DAY)
    monkeypatch.setattr(cache, "RENEW_SECONDS", -1)
    reading.take(np.array([0]))
    table("new")
    assert reading.entry.path.exists()
    assert not any(path.exists() for path in (killed.entry.path, unfinished, lock))


def test_a_workers_copy_reads_and_leaves_the_pin_alone():
    rows = table("key")
    assert np.array_equal(pickle.loads(pickle.dumps(rows)).take(np.array([7])), TABLE[[7]])
    assert cache_status()["in_use"] == 1


def test_threads_get_their_own_rows():
    rows, batches = table("key"), np.random.default_rng(0).integers(100, size=(16, 64))
    with ThreadPoolExecutor(4) as threads:
        assert np.array_equal(list(threads.map(rows.take, batches)), TABLE[batches])


def test_an_unwritable_cache_falls_back_with_one_warning(pack, monkeypatch, caplog):
    folder = pack(*FOUR)
    monkeypatch.setenv("KICKDIST_CACHE", str(folder / "a.wav"))
    assert load_corpus(folder).qualities().shape == (4, 5)
    assert caplog.text.count("Set KICKDIST_CACHE") == 1
    assert cache_status()["problem"] == "Not a directory"


def test_a_full_cache_falls_back_and_keeps_nothing_unfinished(own_cache, monkeypatch, caplog):
    full = failing(errno.ENOSPC)
    monkeypatch.setattr(cache, "sync", lambda path: path.is_relative_to(own_cache) and full())
    assert cached_array("key", lambda: np.ones(3)).tolist() == [1, 1, 1]
    assert "No space left on device. Using" in caplog.text
    assert cache_status()["entries"] == 0
    monkeypatch.setattr(cache, "sync", full)
    with pytest.raises(KickdistError, match="A temporary folder failed too"):
        table("key")


def test_without_flock_a_dead_jobs_lock_is_mentioned_and_expires(no_flock, caplog):
    caplog.set_level(logging.INFO, "kickdist")
    (lock,) = table("key").entry.path.parent.glob("*.lock")
    abandon(lock)
    assert np.array_equal(table("key", None).take(np.arange(100)), TABLE)
    assert f"Waiting for the process that holds {lock}" in caplog.text
    assert cache_status()["locks"] == "lease"


def test_without_flock_a_dead_jobs_run_folder_is_taken_over(no_flock, tmp_path):
    abandon(tmp_path / ".lock")
    with files.exclusive(tmp_path):
        assert "another-node" not in (tmp_path / ".lock.lease").read_text()


@pytest.mark.parametrize("flock", [fcntl.flock, failing(errno.ENOSYS)], ids=["system", "lease"])
def test_a_folder_in_use_is_refused(flock, tmp_path, monkeypatch):
    monkeypatch.setattr(fcntl, "flock", flock)
    monkeypatch.setattr(files, "LEASE_PATIENCE", 0.001)
    with files.exclusive(tmp_path), pytest.raises(KickdistError, match="Another process is working"):
        files.exclusive(tmp_path).__enter__()
