"""The statistics that papers print, for the runs of one method on one problem."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean, stdev

from pipesmith.study.trial import FAILED, Outcome

AT_RECORD = 1e-6
"""A cost within this share above a record has reached it: records are printed rounded."""


@dataclass(frozen=True)
class SummaryRow:
    """Costs are over the feasible runs; what it took to reach the record, over those that did.

    Attributes:
        record: The best-known cost if `record_is_known`, or else the least in the study.
        at_record: The share of all the row's runs that reached or beat it.
    """

    problem: str
    method: str
    solver: str | None
    runs: int
    feasible: int
    failed: int
    best: float | None
    mean: float | None
    worst: float | None
    deviation: float | None
    record: float | None
    record_is_known: bool
    at_record: float
    evaluations_to_record: float | None
    seconds_to_record: float | None
    evaluations: float | None
    seconds: float | None


def by_row(outcomes: Iterable[Outcome]) -> dict[tuple[str, str, str | None], list[Outcome]]:
    groups: dict[tuple[str, str, str | None], list[Outcome]] = {}
    for outcome in outcomes:
        groups.setdefault(outcome.trial.row, []).append(outcome)
    return groups


def costs_of(outcomes: Iterable[Outcome]) -> list[float]:
    return [outcome.cost for outcome in outcomes if outcome.cost is not None]


def rows_of(outcomes: Sequence[Outcome], records: Mapping[str, float]) -> tuple[SummaryRow, ...]:
    rows = []
    for (problem, method, solver), runs in by_row(outcomes).items():
        least = min(costs_of(o for o in outcomes if o.trial.problem == problem), default=None)
        record, costs = records.get(problem, least), costs_of(runs)
        arrivals = (
            []
            if record is None
            else [run.reaching(record + AT_RECORD * abs(record)) for run in runs]
        )
        arrived = [arrival for arrival in arrivals if arrival is not None]
        ended = [run for run in runs if run.status != FAILED]
        rows.append(
            SummaryRow(
                problem,
                method,
                solver,
                runs=len(runs),
                feasible=len(costs),
                failed=len(runs) - len(ended),
                best=min(costs, default=None),
                mean=_mean(costs),
                worst=max(costs, default=None),
                deviation=stdev(costs) if len(costs) > 1 else None,
                record=record,
                record_is_known=problem in records,
                at_record=len(arrived) / len(runs),
                evaluations_to_record=_mean([arrival.evaluations for arrival in arrived]),
                seconds_to_record=_mean([arrival.seconds for arrival in arrived]),
                evaluations=_mean([run.evaluations for run in ended]),
                seconds=_mean([run.seconds for run in ended]),
            )
        )
    return tuple(rows)


def method_name(method: str, solver: str | None) -> str:
    return f"{method} with {solver}" if solver else method


def row_name(problem: str, method: str, solver: str | None) -> str:
    return f"{problem}, {method_name(method, solver)}"


def _mean(values: Sequence[float]) -> float | None:
    return fmean(values) if values else None
