import os
from pathlib import Path

from pipesmith.files.output import write_files
from tests.files.samples import faults, write


def test_an_input_is_never_replaced_under_any_of_its_names():
    given = write("town.inp", "mine")
    os.link(given, "design.inp")
    assert "is an input" in faults(write_files, Path(), {"design.inp": b"new"}, [given])[0]
    assert given.read_text() == "mine"


def test_a_failure_leaves_the_old_files_and_no_drafts(monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    old = write("a", "old")
    monkeypatch.setattr(os, "fsync", full_disk)
    assert "No space left" in faults(write_files, Path(), {"a": b"new", "b": b"new"})[0]
    assert list(Path().iterdir()) == [old]
    assert old.read_text() == "old"


def test_a_file_in_the_place_of_a_folder_is_named():
    write("out", "a file")
    assert "out is not a folder" in faults(write_files, Path("out/deep"), {"a": b""})[0]
