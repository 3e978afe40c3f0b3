"""The [economics] section of a problem file."""

from pipesmith.files.problem_file.context import Context
from pipesmith.files.problem_file.schema import EconomicsSection
from pipesmith.files.units import Unit
from pipesmith.problem.economics import Economics

_FOR_ENERGY = Unit("", {"": 1.0, "per kWh": 1.0, "per MWh": 1e-3})
_FOR_POWER = Unit("", {"": 1.0, "per kW": 1.0})


def economics_from(context: Context, section: EconomicsSection) -> Economics | None:
    """`None` if a value is faulty."""
    known_faults = len(context.faults.messages)
    prices = tuple(
        context.amount(price, _FOR_ENERGY, "economics.energy_price") or 0.0
        for price in section.energy_price or ()
    )
    economics = Economics(
        years=section.years,
        discount_rate=context.share(section.discount_rate, "economics.discount_rate") or 0.0,
        energy_factor=section.energy_factor,
        energy_price=prices[0] if len(prices) == 1 else prices or None,
        demand_charge=context.amount(section.demand_charge, _FOR_POWER, "economics.demand_charge"),
        cases={
            name: context.share(share, f"economics.cases.{name}") or 0.0
            for name, share in section.cases.items()
        },
    )
    return economics if len(context.faults.messages) == known_faults else None
