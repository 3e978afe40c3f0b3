"""Reads the equipment of an open project, whose pressures are in metres, into SI units."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from pipesmith.files.inp.schedule import factors_of
from pipesmith.files.inp.toolkit import EN, Project, power_excess, tidy
from pipesmith.files.units import US_FLOW_UNITS, Units
from pipesmith.problem import Network
from pipesmith.problem.equipment import (
    HORSEPOWER,
    Curve,
    Device,
    Emitter,
    Leak,
    LinkStatus,
    PressureDrivenDemand,
    Pump,
    Tank,
    Valve,
    ValveKind,
    efficiency_curve,
)

_SQUARE_MILLIMETRE = 1e-6


def pump(project: Project, units: Units, index: int, place: Device) -> Pump:
    value = partial(_link_value, project, index)
    efficiency = _curve(project, value(EN.PUMP_ECURVE), units.flow.size, 0.01)
    curve = _curve(project, value(EN.PUMP_HCURVE), units.flow.size, units.length.size)
    power = 0.0 if curve else value(EN.PUMP_POWER) * HORSEPOWER
    if power and project.flow_units not in US_FLOW_UNITS:
        power *= power_excess()  # which `Project` took off the rating
    return Pump(
        *(place.id, place.start, place.end),
        vertices=place.vertices,
        curve=curve,
        power=tidy(power),
        speed=value(EN.INITSETTING),
        speed_pattern=tuple(factors_of(project, n)) if (n := int(value(EN.LINKPATTERN))) else (),
        closed=value(EN.INITSTATUS) == EN.CLOSED,
        efficiency=efficiency_curve(efficiency)
        or ((0.0, project.number("getoption", EN.GLOBALEFFIC) / 100),),
        tariff=_tariff(project, value(EN.PUMP_ECOST), value(EN.PUMP_EPAT)),
    )


def _tariff(project: Project, price: float, pattern: float) -> tuple[float, ...]:
    """A pump without a price or a pattern of its own has the global one."""
    price = price if price > 0 else project.number("getoption", EN.GLOBALPRICE)
    number = int(pattern or project.number("getoption", EN.GLOBALPATTERN))
    return tuple(tidy(price * factor) for factor in factors_of(project, number))


def valve(project: Project, units: Units, index: int, place: Device) -> Valve:
    value = partial(_link_value, project, index)
    kind = list(ValveKind)[project.integer("getlinktype", index) - EN.PRV]
    loss_curve = _curve(project, value(EN.GPV_CURVE), units.flow.size, units.length.size)
    return Valve(
        *(place.id, place.start, place.end),
        vertices=place.vertices,
        kind=kind,
        diameter=units.diameter.to_si(value(EN.DIAMETER)),
        setting=0.0 if loss_curve else value(EN.INITSETTING) * setting_unit(project, units, index),
        minor_loss=value(EN.MINORLOSS),
        status=list(LinkStatus)[int(value(EN.INITSTATUS))],
        curve=loss_curve or _curve(project, value(EN.PCV_CURVE), 1.0, 1.0),
    )


def setting_unit(project: Project, units: Units, link: int) -> float:
    return units.flow.size if project.integer("getlinktype", link) == EN.FCV else 1.0


def tanks(project: Project, units: Units) -> Iterator[Tank]:
    metre = units.length.size
    for index, name in enumerate(project.node_ids, start=1):
        if project.integer("getnodetype", index) == EN.TANK:
            value = partial(_node_value, project, index)
            cylinder = math.pi / 4 * value(EN.TANKDIAM) ** 2 * value(EN.MINLEVEL)
            least = 0.0 if math.isclose(value(EN.MINVOLUME), cylinder) else value(EN.MINVOLUME)
            yield Tank(
                name,
                min_level=units.length.to_si(value(EN.MINLEVEL)),
                max_level=units.length.to_si(value(EN.MAXLEVEL)),
                diameter=units.length.to_si(value(EN.TANKDIAM)),
                min_volume=least * metre**3,
                volume_curve=_curve(project, value(EN.VOLCURVE), metre, metre**3),
                overflows=bool(value(EN.CANOVERFLOW)),
            )


def emitters(project: Project, network: Network) -> Iterator[Emitter]:
    """Their coefficients are for a metre or a psi, whatever the file's unit of pressure."""
    units, coefficients = Units.of(network), project.node_values(EN.EMITTER)
    pressure = units.pressure.spelled("psi" if network.flow_units in US_FLOW_UNITS else "m")
    exponent = tidy(project.number("getoption", EN.EMITEXPON))
    backflow = bool(project.number("getoption", EN.EMITBACKFLOW))
    for node in np.flatnonzero(coefficients).tolist():
        coefficient = tidy(coefficients[node] * units.flow.size / pressure.size**exponent)
        yield Emitter(project.node_ids[node], coefficient, exponent, backflow)


def leaks(project: Project, units: Units) -> Iterator[Leak]:
    """EPANET takes square millimetres, and those for each metre, in 100 units of length."""
    area, expansion = project.link_values(EN.LEAK_AREA), project.link_values(EN.LEAK_EXPAN)
    length = project.link_values(EN.LENGTH)
    for link in np.flatnonzero(area + expansion).tolist():
        scale = _SQUARE_MILLIMETRE * length[link] / 100
        yield Leak(project.link_ids[link], tidy(area[link] * scale), tidy(expansion[link] * scale))


def pressure_driven(project: Project) -> PressureDrivenDemand | None:
    model, *law = project.get("getdemandmodel", returns=(int, float, float, float))
    return PressureDrivenDemand(*map(tidy, law)) if model == EN.PDA else None


def _link_value(project: Project, index: int, quantity: int) -> float:
    return tidy(project.number("getlinkvalue", index, quantity))


def _node_value(project: Project, index: int, quantity: int) -> float:
    return tidy(project.number("getnodevalue", index, quantity))


def _curve(project: Project, number: float, x_unit: float, y_unit: float) -> Curve:
    index = int(number)
    count = project.integer("getcurvelen", index) if index else 0
    points = (
        project.get("getcurvevalue", index, point + 1, returns=(float, float))
        for point in range(count)
    )
    return tuple((tidy(x * x_unit), tidy(y * y_unit)) for x, y in points)
