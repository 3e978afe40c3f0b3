"""One run of a study: what is asked, and what came of it."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cache
from typing import TYPE_CHECKING, Any

from pipesmith.api.design import design
from pipesmith.errors import InputError
from pipesmith.heuristics.search.run import Progress
from pipesmith.problem import Design, Problem

if TYPE_CHECKING:
    from pydantic import TypeAdapter

FAILED = "failed"


@dataclass(frozen=True)
class Trial:
    """What is asked of one run. `fingerprint` identifies the content of the problem."""

    problem: str
    method: str
    solver: str | None
    seed: int
    time_limit: float | None
    max_evaluations: int | None
    fingerprint: str

    @property
    def row(self) -> tuple[str, str, str | None]:
        """What the runs in one row of the table share."""
        return self.problem, self.method, self.solver


@dataclass(frozen=True)
class Outcome:
    """What came of a trial.

    Attributes:
        status: That of the result, or "failed" if the run ended in `error`.
        cost, costs, design: Only if EPANET confirmed the design. That maps pipes to diameters in
            metres, and is a whole `Design` if it chooses equipment.
    """

    trial: Trial
    status: str
    cost: float | None = None
    lower_bound: float | None = None
    evaluations: int = 0
    seconds: float = 0.0
    error: str | None = None
    history: tuple[Progress, ...] = field(default=(), repr=False)
    design: Mapping[str, float] | None = field(default=None, repr=False)
    costs: Mapping[str, float] | None = field(default=None, repr=False)

    @property
    def improvements(self) -> list[Progress]:
        """The history and its end, less designs cheaper than the result: EPANET rejected those."""
        if self.cost is None:
            return []
        least = self.cost - 1e-9 * abs(self.cost)
        kept = [step for step in self.history if step.cost is not None and step.cost >= least]
        return [*kept, Progress(self.seconds, self.evaluations, self.cost, self.lower_bound)]

    def reaching(self, target: float) -> Progress | None:
        """When the run first had a design as cheap as `target`, if it ended with one."""
        return next((step for step in self.improvements if (step.cost or 0) <= target), None)


def content_of(outcome: Outcome) -> dict[str, Any]:
    """As JSON can hold it."""
    design = outcome.design
    content = asdict(replace(outcome, design=None if design is None else dict(design)))
    return content | ({"decisions": asdict(design)} if isinstance(design, Design) else {})


def outcome_from(content: Mapping[str, Any]) -> Outcome:
    """An outcome read from JSON. Raises `ValueError` if it is not one."""
    outcome: Outcome = _adapter(Outcome).validate_python(content)
    if "decisions" not in content:
        return outcome
    return replace(outcome, design=_adapter(Design).validate_python(content["decisions"]))


@cache
def _adapter(kind: type) -> "TypeAdapter[Any]":
    from pydantic import TypeAdapter

    return TypeAdapter(kind)


def method_and_parameters(text: str) -> tuple[str, dict[str, str]]:
    """The parts of 'de:population=50:crossover=0.8'."""
    method, *assignments = text.split(":")
    pairs = [assignment.partition("=") for assignment in assignments]
    if bare := [name for name, sign, _ in pairs if not sign]:
        raise InputError(f"in {text!r}, {bare[0]!r} has no value. Write {method}:NAME=VALUE.")
    return method, {name.strip(): value.strip() for name, _, value in pairs}


def run_trial(problem: Problem, trial: Trial) -> Outcome:
    method, parameters = method_and_parameters(trial.method)
    result = design(
        problem,
        method=method,
        parameters=parameters,
        solver=trial.solver,
        seed=trial.seed,
        time_limit=trial.time_limit,
        max_evaluations=trial.max_evaluations,
        workers=1,  # the design found depends on the number of cores, and must not on the machine
    )
    found = result.design
    return Outcome(
        trial,
        str(result.status),
        result.cost,
        result.lower_bound,
        result.evaluations,
        result.seconds,
        history=result.history,
        design=found if found is None or found.has_equipment else dict(found),
        costs=result.costs,
    )


def failure(trial: Trial, error: BaseException) -> Outcome:
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return Outcome(trial, FAILED, error=f"{kind}{error}")
