import os

import pytest

import jtrawl as jt
from jtrawl.sweeps import lock


@pytest.mark.parametrize("inode", ["steady", "changing"])
def test_it_locks_on_a_file_system_that_counts_no_links(tmp_path, monkeypatch, inode):
    def fstat(descriptor, real=os.fstat):
        status = real(descriptor)
        return os.stat_result((status.st_mode, status.st_ino + (inode == "changing"), status.st_dev, 0, *status[4:]))

    monkeypatch.setattr(os, "fstat", fstat)
    with lock.locked(tmp_path / "run"), pytest.raises(jt.JtrawlError, match="Another sweep"):
        lock.locked(tmp_path / "run").__enter__()
    assert not list(tmp_path.iterdir())


def test_a_lock_on_a_file_that_its_last_holder_removed_is_taken_again(tmp_path, monkeypatch):
    removals = [tmp_path / "run.lock"]

    def acquire(descriptor, real=lock._acquire):
        while removals:
            removals.pop().unlink()
        return real(descriptor)

    monkeypatch.setattr(lock, "_acquire", acquire)
    with lock.locked(tmp_path / "run"), pytest.raises(jt.JtrawlError, match="Another sweep"):
        lock.locked(tmp_path / "run").__enter__()
