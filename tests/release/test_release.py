"""What release 94c9152 offered and wrote. Its files, in `format-1`, are never to be changed."""

import json
import shutil
from pathlib import Path

import pytest

import pipesmith as ps
from tests.release.surface import surface

HERE = Path(__file__).parent


@pytest.fixture(autouse=True)
def _among_its_files(tmp_path, monkeypatch):
    shutil.copytree(HERE / "format-1", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def test_every_name_argument_command_and_flag_remains():
    released, present = json.loads((HERE / "surface.json").read_text()), surface()
    assert not released.keys() - present.keys()
    for name, before in released.items():
        now = present[name]
        assert {p for p, *_ in before} <= {p for p, *_ in now}, name
        by_position = [p for p, positional, _ in before if positional]
        assert [p for p, positional, _ in now if positional][: len(by_position)] == by_position, (
            name
        )
        assert {p for p, _, must in now if must} <= {p for p, _, must in before if must}, name


def test_its_problem_file_opens_whole():
    problem = ps.load("town.toml")
    assert [case.name for case in problem.cases] == ["base", "fire at C"]
    assert problem.limits.min_pressure == 20 and problem.cases[1].extra_demands == {"C": 0.015}
    assert len(problem.catalogue) == 3 and problem.rules[0].pipes == ("P2", "P3")


def test_its_design_has_the_cost_and_the_keys_of_its_result():
    stored = json.loads(Path("result/result.json").read_text())
    result = ps.check(ps.load("town.toml"), "result/design.csv")
    assert result.feasible and result.cost == pytest.approx(stored["cost"], rel=1e-12)
    assert stored.keys() <= result.to_dict().keys()
    assert result.measures == pytest.approx(stored["measures"])
    assert result.check.inp == Path("result/design.inp").read_bytes()


@pytest.mark.filterwarnings("error::pipesmith.InputWarning")
def test_its_study_is_compared_against_as_one_of_the_same_problem():
    def regressions():
        problems = [ps.load("town.toml")]
        return ps.study(problems, seeds=range(2), max_evaluations=2000, against="study").regressions

    assert not regressions()
    stored = Path("study/result.json")
    stored.write_text(stored.read_text().replace("93300", "90000"))
    assert "rose from 90,000 to 93,300" in regressions()[0]


def test_a_method_written_from_the_manual_of_the_release_still_imports_and_runs():
    from pipesmith.heuristics.run import Run, Settings
    from pipesmith.problem.features import ALL_FEATURES, Feature

    with Run(ps.load("two-loop"), Settings()) as run:
        run.problem.ensure_supported("a method", ALL_FEATURES - {Feature.LAYOUT})
        run.evaluate(run.problem.space.largest[None])
        run.prove(1.0)
    assert (run.best_cost, run.evaluations, run.lower_bound) == (8 * 1000 * 550, 1, 1.0)
