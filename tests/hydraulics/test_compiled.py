import gc
import sys
from typing import NamedTuple

import numpy as np
import pytest
from numba.core.errors import TypingError

from pipesmith.hydraulics import linking
from pipesmith.hydraulics.by_reference import by_reference
from pipesmith.hydraulics.compiled import compiled, subroutine


@pytest.fixture(autouse=True)
def _without_a_cache(monkeypatch):
    monkeypatch.setattr("pipesmith.hydraulics.compiled._cache_folder", lambda _: None)


class Plain(NamedTuple):
    factor: float
    is_used: bool


@by_reference
class Inner(NamedTuple):
    values: np.ndarray
    plain: Plain


@by_reference
class Outer(NamedTuple):
    missing: None
    inner: Inner
    totals: np.ndarray


@subroutine
def add_up(inner, totals):
    for value in inner.values:
        totals[0] += inner.plain.factor * value * inner.plain.is_used


def total(outer):
    add_up(outer.inner, outer.totals)
    return outer.totals


def test_marked_tuples_nest_and_compile_again_for_other_types():
    run = compiled(total)
    for dtype in (np.float64, np.int16):
        outer = Outer(None, Inner(np.arange(4, dtype=dtype), Plain(0.5, True)), np.zeros(1))
        assert run(outer)[0] == outer.totals[0] == 3


def test_a_call_keeps_no_hold_on_the_arrays():
    run, outer = compiled(total), Outer(None, Inner(np.ones(2), Plain(1.0, True)), np.zeros(1))
    run(outer)
    before = sys.getrefcount(outer.totals), sys.getrefcount(outer.inner.values)
    for _ in range(10):
        run(outer)
    assert before == (sys.getrefcount(outer.totals), sys.getrefcount(outer.inner.values))


@subroutine
def show(values):
    print("first", values[0])


@subroutine
def show_the_rest(values):
    show(values[1:])


def test_a_subroutine_can_print_for_debugging(capsys):
    def run(values):
        show_the_rest(values)

    compiled(run)(np.arange(2))
    assert capsys.readouterr().out == "first 1\n"


def test_a_numba_without_the_private_parts_compiles_in_its_own_way(monkeypatch):
    monkeypatch.setattr(linking, "_NumbaLibrary", object)
    assert linking.linking_options() == {}


def test_the_garbage_collector_runs_again_after_compiling_fails():
    def wrong(number):
        return number.missing

    wrong.__module__ = "pipesmith.errors"
    with pytest.raises(TypingError):
        compiled(wrong)(1)
    assert gc.isenabled()
