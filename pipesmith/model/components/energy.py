"""The present value of the pumps' energy, as part of the cost."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo

from pipesmith.model.components.base import constraints
from pipesmith.numerics.energy import metered_hours
from pipesmith.problem import Problem
from pipesmith.problem.economics import DAY, metered_seconds

_ByPump = Mapping[tuple[str, str], Any]


def add_energy(model: pyo.ConcreteModel, power: _ByPump, least: _ByPump) -> None:
    """From the power of each pump in each load, in kW.

    energy_cost = Σ power_price[p, l] · power[p, l] + Σ peak_price[c] · peak_power[c]
    peak_power[c] >= Σₚ power[p, l],    for each load l of the load case c

    Args:
        least: Where the power is not linear, a linear bound, which speeds a global solver.
    """
    problem: Problem = model.problem
    network, loads, mutable = problem.network, list(model.loads), model.length.mutable
    assert problem.economics
    factor, prices, loads_of = problem.economics.factor(network), {}, defaultdict(list)
    tariffs = {pump.id: getattr(pump, "tariff", ()) for pump in network.devices if pump.is_pump}
    for number, hours in metered_hours(problem).items():
        loads_of[case := problem.loadings[number].case.name].append(loads[number])
        for pump, tariff in tariffs.items():
            paid = sum(tariff[step % len(tariff)] * spent for step, spent in hours.items())
            prices[pump, loads[number]] = factor * problem.energy_cases[case] * paid
    model.power = pyo.Var(list(prices), bounds=(0, None), doc="What a pump draws, kW")
    model.power_drawn = constraints(
        prices,
        lambda *at: model.power[at] == power.get(at, 0.0),
        "Weight · flow · lift / efficiency",
    )
    model.least_power = constraints(
        (at for at in prices if at in least),
        lambda *at: model.power[at] >= least[at],
        "Power is above a line in each mode",
    )
    model.power_price = pyo.Param(
        list(prices), initialize=prices, mutable=mutable, doc="The present value of a kW in a load"
    )
    charge = factor * network.demand_charge * metered_seconds(network) / DAY
    charges = {case: charge * problem.energy_cases[case] for case in loads_of if charge}
    model.peak_price = pyo.Param(
        list(charges), initialize=charges, mutable=mutable, doc="That of a kW of a case's peak"
    )
    model.peak_power = pyo.Var(list(charges), bounds=(0, None), doc="Of all the pumps, kW")
    model.within_peak = constraints(
        ((case, load) for case in charges for load in loads_of[case]),
        lambda case, load: model.peak_power[case] >= sum(model.power[p, load] for p in tariffs),
        "The demand charge is for the highest power",
    )
    model.energy_cost = pyo.Expression(
        expr=sum(model.power_price[at] * model.power[at] for at in prices)
        + sum(model.peak_price[case] * model.peak_power[case] for case in charges),
        doc="The present value of the pumps' energy",
    )
    model.cost.expr += model.energy_cost
