"""The energy that the pumps use, summed as in EPANET's own report, and its cost."""

import math
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from pipesmith.hydraulics.epanet.switching import link_of, most_starts
from pipesmith.hydraulics.epanet.trace import Trace
from pipesmith.hydraulics.verdict import Energy, PumpEnergy
from pipesmith.problem import Floats, Problem
from pipesmith.problem.economics import DAY, STEADY_SECONDS, metered_seconds
from pipesmith.problem.equipment import Pump

_HOUR = 3600.0


class _Bill:
    """Of one load case. `kwh` and `costs` are by pump, and `hours` by step.

    EPANET's report is not followed in the demand charge, which it multiplies in twice.
    """

    def __init__(self, trace: Trace) -> None:
        network, timing = trace.built.network, trace.built.network.timing
        self.pumps = {
            number: pump
            for number, pump in enumerate(network.devices)
            if isinstance(pump, Pump) and pump.id not in trace.built.equipped.absent_links
        }
        seconds = np.diff(trace.time, append=trace.time[-1]) if network.duration else STEADY_SECONDS
        self.hours: Floats = np.atleast_1d(seconds) / _HOUR
        power = np.nan_to_num(trace.power[:, list(self.pumps)], posinf=0.0)
        period = (trace.time.astype(int) + timing.pattern_start) // max(timing.pattern_step, 1)
        prices = [np.take(pump.tariff, period, mode="wrap") for pump in self.pumps.values()]
        self.kwh: Floats = self.hours @ power
        self.costs: Floats = self.hours @ (power * np.transpose(prices))
        self.peak = float(power.sum(axis=1)[self.hours > 0].max(initial=0.0))
        self.demand_charge = network.demand_charge * self.peak * metered_seconds(network) / DAY
        self.cost = float(self.costs.sum()) + self.demand_charge


def _share_of(problem: Problem, trace: Trace) -> float:
    """That of the time for which its load case stands, if there are pumps to meter."""
    share = problem.energy_cases.get(trace.case.name, 0.0)
    return share if share and any(isinstance(d, Pump) for d in problem.network.devices) else 0.0


def energy_cost(problem: Problem, traces: Iterable[Trace]) -> float:
    """That of one simulated duration, from a design's traces, which need not be detailed."""
    return math.fsum(share * _Bill(t).cost for t in traces if (share := _share_of(problem, t)))


class Meter:
    """Gathers a design's energy from the detailed traces of its load cases."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._bills: list[tuple[float, _Bill]] = []
        self._by_pump = defaultdict[str, list[PumpEnergy]](list)

    def add(self, trace: Trace) -> None:
        if not (share := _share_of(self._problem, trace)):
            return
        self._bills.append((share, bill := _Bill(trace)))
        for (number, pump), kwh, cost in zip(bill.pumps.items(), bill.kwh, bill.costs, strict=True):
            link = link_of(trace, number)
            runs = trace.is_open[:, link] & (bill.hours > 0)
            flows = trace.flow[runs, link].tolist() or [0.0]
            kwh, cost, hours = (share * float(x) for x in (kwh, cost, bill.hours[runs].sum()))
            self._by_pump[pump.id].append(
                PumpEnergy(kwh, cost, hours, most_starts(trace, number), min(flows), max(flows))
            )

    def energy(self) -> Energy | None:
        if not self._bills:
            return None
        return Energy(
            kwh=sum(share * float(bill.kwh.sum()) for share, bill in self._bills),
            cost=sum(share * bill.cost for share, bill in self._bills),
            demand_charge=sum(share * bill.demand_charge for share, bill in self._bills),
            peak_kw=sum(share * bill.peak for share, bill in self._bills),
            pumps={name: _together(cases) for name, cases in self._by_pump.items()},
        )


def _together(cases: list[PumpEnergy]) -> PumpEnergy:
    return PumpEnergy(
        kwh=sum(case.kwh for case in cases),
        cost=sum(case.cost for case in cases),
        hours=sum(case.hours for case in cases),
        starts=max(case.starts for case in cases),
        min_flow=min((case.min_flow for case in cases if case.hours), default=0.0),
        max_flow=max(case.max_flow for case in cases),
    )
