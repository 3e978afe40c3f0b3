import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from pipesmith.cli import app

RULES = '''
"""House rules, by Zoë."""
from math import pi

import pyomo.environ as pyo


def area(diameter, fee=0):
    return pi / 4 * diameter**2 + fee


def taper(m):
    m.taper = pyo.Constraint(expr=area(m.diameter["4"]) >= area(m.diameter["6"]))


def fee(m):
    m.cost.expr += 1000


def main():
    return taper, fee


if __name__ == "__main__":
    raise SystemExit("it was run as a script")
'''


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def pipesmith(*arguments):
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_every_rule_of_a_file_counts_however_it_was_saved(encoding):
    Path("rules.py").write_text(RULES, encoding=encoding, newline="\r\n")
    found = json.loads(pipesmith("check", "two-loop", "--extend", "rules.py", "--json").stdout)
    assert found["rules"]["costs"] == {"fee": 1000}
    assert [each["place"] for each in found["rules"]["constraints"]] == ["rules.py, line 13"]


def test_a_design_passes_the_check_under_the_same_rules_only():
    Path("rules.py").write_text(RULES, encoding="utf-8")
    search = ("design", "two-loop", "--max-evaluations", "30000", "--workers", "1")
    pipesmith(*search, "--out", "plain")
    pipesmith(*search, "--out", "own", "--extend", "rules.py")
    check = ("check", "two-loop", "--extend", "rules.py:taper", "--design")
    assert pipesmith(*check, "own/design.csv").exit_code == 0
    failed = pipesmith(*check, "plain/design.csv")
    assert (failed.exit_code, "Rule taper (rules.py, line 13)" in failed.stdout) == (1, True)
    assert "rules.py" in Path("own/report.html").read_text(encoding="utf-8")
    assert not Path("__pycache__").exists()


@pytest.mark.parametrize(
    ("text", "given", "message"),
    [
        ("x = 1\ndef rule(m:\n", "rules.py", "rules.py, line 2: "),
        ("x = 1\nimport nothing_such\n", "rules.py", "rules.py, line 2: ModuleNotFoundError"),
        ("def rule(m):\n    m.head[1]\n", "rules.py", "rules.py, line 2: the rule rule fails"),
        ("x = 1\n", "rules.py", "rules.py has no rule"),
        (RULES, "rules.py:tapper", "Did you mean 'taper'?"),
        (RULES, "rule.py", "rule.py"),
    ],
)
def test_a_bad_file_gets_a_plain_error(text, given, message):
    Path("rules.py").write_text(text, encoding="utf-8")
    ran = pipesmith("design", "two-loop", "--extend", given)
    assert ran.exit_code == 2
    assert message in ran.stderr


def test_a_problem_file_cannot_name_code_to_run():
    Path("rules.py").write_text("open('ran', 'w')")
    Path("problem.toml").write_text('network = "network.inp"\nextend = "rules.py"\n')
    ran = pipesmith("design", "problem.toml")
    assert (ran.exit_code, "extend" in ran.stderr, Path("ran").exists()) == (2, True, False)
