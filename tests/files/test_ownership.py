from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipesmith.files.ownership import MANIFEST, replace_own_files
from tests.files.samples import quickly, write

NAMES = ("a.csv", "b.csv")


def contents(folder=Path()):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.name != MANIFEST}


def test_its_own_files_are_replaced_or_removed():
    replace_own_files(Path(), {"a.csv": b"1", "b.csv": b"1"})
    replace_own_files(Path(), {"a.csv": b"2"}, stale=NAMES)
    assert contents() == {"a.csv": b"2"}


def test_a_file_in_the_way_is_kept_and_named(caplog):
    write("a.csv", "mine"), write("a.kept-1.csv", "older"), write("b.csv", "also mine")
    replace_own_files(Path(), {"a.csv": b"new"}, stale=NAMES)
    kept = {"a.kept-1.csv": b"older", "a.kept-2.csv": b"mine", "b.csv": b"also mine"}
    assert contents() == {"a.csv": b"new", **kept}
    assert "kept as a.kept-2.csv" in caplog.text


@pytest.mark.parametrize("damage", ["", "[]", '{"sha256": 3}', '{"sha256": ["abc"]}'])
def test_with_a_damaged_manifest_no_file_is_its_own(damage):
    replace_own_files(Path(), {"a.csv": b"1"})
    write(MANIFEST, damage)
    replace_own_files(Path(), {"a.csv": b"2"})
    assert contents() == {"a.csv": b"2", "a.kept-1.csv": b"1"}


def test_an_input_is_not_removed_though_it_is_its_own():
    (given,) = replace_own_files(Path(), {"a.csv": b"1"})
    replace_own_files(Path(), {"b.csv": b"2"}, [given], NAMES)
    assert given.read_bytes() == b"1"


@quickly
@given(st.lists(st.tuples(st.booleans(), st.sampled_from(NAMES)), max_size=8))
def test_no_save_loses_what_a_user_wrote(tmp_path_factory, steps):
    folder = tmp_path_factory.mktemp("out")
    for number, (by_user, name) in enumerate(steps):
        if by_user:
            (folder / name).write_bytes(b"user %d" % number)
            continue
        theirs = {text for text in contents(folder).values() if text.startswith(b"user")}
        replace_own_files(folder, {name: b"run %d" % number}, stale=NAMES)
        assert set(contents(folder).values()) == {*theirs, b"run %d" % number}
