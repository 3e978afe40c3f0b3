"""The command as a process of its own, which signals can end."""

import errno
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from typer.testing import CliRunner

import pipesmith as ps
from pipesmith.cli import app
from pipesmith.hydraulics import compiled

ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
EAGER = (
    "from pipesmith.api import autosave; autosave._FIRST_SECONDS = 0;"
    "from pipesmith.cli import main; main()"
)


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def ended(command, *signals):
    """Sends the signals once the search has saved a design."""
    flags = [command, "balerma", "--time-limit", "10min", "--workers", "1", "--out", "out"]
    flags += ["--max-points", "5"] * (command == "front")
    with subprocess.Popen([sys.executable, "-c", EAGER, *flags], env=ENVIRONMENT) as process:
        while process.poll() is None and not Path("out/unchecked-design.csv").exists():
            time.sleep(0.05)
        for number in signals:
            process.send_signal(number)
    return process.returncode


@pytest.mark.parametrize(
    ("command", "ending"), [("design", "SIGTERM"), ("bound", "SIGHUP"), ("front", "SIGTERM")]
)
def test_a_signal_ends_the_search_and_keeps_its_result(command, ending):
    if signal.getsignal(number := getattr(signal, ending)) is signal.SIG_IGN:
        pytest.skip(f"{ending} is ignored here")
    assert ended(command, number, number) == 0
    assert json.loads(Path("out/result.json").read_text())["interrupted"]
    assert not Path("out/unchecked-design.csv").exists()


def test_a_killed_search_leaves_a_design_to_start_from():
    assert ended("design", signal.SIGKILL) == -signal.SIGKILL
    saved, problem = "out/unchecked-design.csv", ps.load("balerma")
    assert Path(saved).read_text().splitlines()[1].endswith(",unchecked")
    flags = ["design", "balerma", "--start", saved, "--max-evaluations", "1", "--out", "out"]
    ran = CliRunner().invoke(app, [*flags, "--json"])
    assert json.loads(ran.stdout)["cost"] == ps.check(problem, saved).cost


def test_ctrl_c_among_the_imports_gives_no_traceback():
    Path("numpy.py").write_text("import signal; signal.raise_signal(signal.SIGINT)")
    ran = subprocess.run(
        [sys.executable, "-m", "pipesmith", "instances"],
        capture_output=True,
        env=ENVIRONMENT,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    assert (ran.returncode, ran.stderr) == (-signal.SIGINT, b"")


def full_disk(*_, **__):
    raise OSError(errno.ENOSPC, "No space left on device")


def test_a_full_disk_is_an_error_in_words(monkeypatch):
    monkeypatch.setattr("tempfile.mkdtemp", full_disk)
    ran = CliRunner().invoke(app, ["check", "two-loop"], catch_exceptions=False)
    assert ran.exit_code == 2 and "No space left on device" in ran.stderr


@pytest.mark.parametrize(
    "broken", ["tempfile.TemporaryFile", "numba.core.caching.Cache.save_overload"]
)
def test_code_that_cannot_be_cached_still_runs(monkeypatch, broken):
    monkeypatch.setenv("NUMBA_CACHE_DIR", "cache")
    monkeypatch.setattr(compiled, "_cache_folder", compiled._cache_folder.__wrapped__)
    monkeypatch.setattr(broken, full_disk)

    def twice(number):
        return 2 * number

    assert compiled.compiled(twice)(21) == 42
    assert not list(Path("cache").rglob("*.nbc"))
