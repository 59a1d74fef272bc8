"""The workspace's marker and lock, and atomic writes."""

import errno
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from pipeline.errors import TenkcastError
from pipeline.workspace import atomic
from pipeline.workspace.folder import MARKER, Workspace
from pipeline.workspace.records import Record

HOLDER = """
import sys
from pipeline.workspace import atomic
from pipeline.workspace.folder import Workspace

workspace = Workspace(sys.argv[1])
with workspace.writing(), atomic.replacing(workspace.runs / "half") as partial:
    partial.mkdir()
    (partial / "manifest.json").write_text("{")
    print("writing", flush=True)
    sys.stdin.read()
"""


def test_a_workspace_is_found_by_flag_then_variable_then_default_and_opening_writes_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("TENKCAST_WORKSPACE", "~/variable")
    assert Workspace.locate(Path("flag")).root == tmp_path / "flag"
    assert Workspace.locate().root == tmp_path / "variable"
    monkeypatch.setenv("TENKCAST_WORKSPACE", "")
    assert Workspace.locate().root == tmp_path / "data"
    assert not list(tmp_path.iterdir())


def test_a_second_writer_is_told_and_a_dead_one_leaves_no_lock_or_litter(tmp_path):
    (tmp_path / ".mine").touch()
    workspace, pipes = Workspace(tmp_path), {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDER, tmp_path], **pipes) as holder:
        assert holder.stdout.readline() == b"writing\n"
        with pytest.raises(TenkcastError, match="Another tenkcast command is writing"), workspace.writing():
            pass
        holder.send_signal(signal.SIGKILL)
        holder.wait()
    assert len(list(workspace.runs.iterdir())) == 1
    with workspace.writing():
        assert not list(workspace.runs.iterdir()) and (tmp_path / ".mine").exists()


def test_writing_nests_without_sweeping_or_unlocking(tmp_path):
    workspace = Workspace(tmp_path)
    with workspace.writing(simulated=True), atomic.replacing(workspace.store / "file") as partial:
        partial.write_text("whole")
        with workspace.writing():
            pass
        with pytest.raises(TenkcastError, match="Another"), Workspace(tmp_path).writing():
            pass
    assert (workspace.store / "file").read_text() == "whole" and workspace.simulated


def test_a_format_that_became_newer_after_opening_is_not_swept(tmp_path):
    workspace, theirs = Workspace(tmp_path), tmp_path / f".theirs{atomic.PARTIAL_SUFFIX}"
    theirs.touch()
    (tmp_path / MARKER).write_text('{"format": 2}')
    with pytest.raises(TenkcastError, match="Upgrade tenkcast"), workspace.writing():
        pass
    assert theirs.exists()


@pytest.mark.parametrize("content", [b"", b"[]", b"{}", b'{"format": "1"}', b'{"format": null}', b"\xff\x00\xff"])
def test_a_damaged_marker_is_named(tmp_path, content):
    (tmp_path / MARKER).write_bytes(content)
    with pytest.raises(TenkcastError, match=f"{MARKER} is damaged"):
        Workspace(tmp_path)


def test_a_file_is_no_workspace():
    with pytest.raises(TenkcastError, match="is a file"):
        Workspace(__file__)


def test_a_failed_write_keeps_the_old_file_and_names_it(tmp_path):
    path = tmp_path / "file"
    path.write_text("old")
    with pytest.raises(OSError) as failure, atomic.replacing(path) as partial:
        partial.write_text("ne")
        raise OSError(errno.ENOSPC, "full")
    assert (failure.value.errno, failure.value.filename) == (errno.ENOSPC, str(path))
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"


def test_a_failure_of_another_file_keeps_its_own_name(tmp_path):
    with pytest.raises(FileNotFoundError, match="source"), atomic.replacing(tmp_path / "copy") as partial:
        partial.write_text((tmp_path / "source").read_text())


def test_replacing_keeps_permissions_and_links(tmp_path):
    private, link = tmp_path / "private", tmp_path / "link"
    private.touch(mode=0o600)
    link.symlink_to(private)
    atomic.write_text(link, "new")
    assert link.is_symlink() and private.read_text() == "new" and private.stat().st_mode & 0o777 == 0o600


def test_the_content_is_flushed_before_it_gets_its_name(tmp_path, monkeypatch):
    path, named_at_flush = tmp_path / "folder", []
    monkeypatch.setattr(os, "fsync", lambda descriptor: named_at_flush.append(path.exists()))
    with atomic.replacing(path) as partial:
        partial.mkdir()
        (partial / "file").touch()
    assert named_at_flush == [False, False, True]  # the file, its folder, then the folder above


def test_a_reader_finds_a_folder_whole_or_not_at_all(tmp_path):
    names = sorted(map(str, range(5)))

    def write():
        for number in range(20):
            with atomic.replacing(tmp_path / f"run{number}") as partial:
                partial.mkdir()
                for name in names:
                    (partial / name).touch()

    writer, seen = threading.Thread(target=write), set()
    writer.start()
    while writer.is_alive() or not seen:
        seen |= {tuple(sorted(os.listdir(folder))) for folder in tmp_path.glob("run*")}
    assert seen == {tuple(names)}


def test_a_removal_cut_short_leaves_nothing_under_the_name(tmp_path, monkeypatch):
    (tmp_path / "run").mkdir()
    monkeypatch.setattr(atomic, "discard", lambda path: None)
    atomic.remove(tmp_path / "run")
    assert [path.suffix for path in tmp_path.iterdir()] == [atomic.PARTIAL_SUFFIX]


def test_a_record_of_a_newer_format_is_refused_and_a_damaged_one_starts_afresh(tmp_path):
    class Count(Record):
        count: int = 0

    path = tmp_path / "count.json"
    Count(count=3).save(path)
    assert Count.load(path).count == 3
    path.write_text('{"format": 1, "cou')
    assert Count.load(path).count == 0
    path.write_text('{"format": 2, "count": "many"}')
    with pytest.raises(TenkcastError, match="Upgrade tenkcast"):
        Count.load(path)
