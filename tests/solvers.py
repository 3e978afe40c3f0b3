"""Test parameters for solvers that may be absent. With REQUIRE_SOLVERS set, none may be."""

import os
import shutil

import pytest

from pipesmith.model.solving.solvers import SOLVERS


def _skip_unless(is_present, name):
    is_optional = not os.environ.get("REQUIRE_SOLVERS")
    return pytest.mark.skipif(is_optional and not is_present, reason=f"{name} is optional")


def needs(name):
    return _skip_unless(SOLVERS[name].is_installed(), f"the solver {name}")


def installed(*names):
    """Each name as a parameter that skips if that solver is missing."""
    return [pytest.param(name, marks=needs(name)) for name in names]


needs_ipopt_executable = _skip_unless(shutil.which("ipopt"), "an ipopt executable")
