"""Equipment and its operation, as data in SI units."""

import pytest

from pipesmith.problem.equipment import LinkStatus, PressureDrivenDemand, Tank, ValveKind
from pipesmith.problem.operation import Command, Control, Quantity, Relation, Trigger
from tests.utilities import TOWN, VARIANTS, plus, town

FOOT, GALLON_A_MINUTE, PSI = 0.3048, 6.309e-5, 0.70344


def in_us_units(text):
    return town(text.replace("Units LPS", "Units GPM")).network


def test_a_pump_has_its_curve_speed_and_efficiency():
    text = plus("[ENERGY]\nGlobal Efficiency 68", VARIANTS["pump speed"])
    (pump,) = town(text).network.devices
    assert (pump.curve, pump.speed, pump.efficiency[0][1]) == (((0.032, 57),), 1.1, 0.68)
    assert pump.fit.shutoff_head == pytest.approx(76, abs=1e-3)


def test_power_is_in_kilowatts_or_horsepower():
    text = VARIANTS["constant power"]
    assert town(text).network.devices[0].power == pytest.approx(18_000, rel=1e-4)
    assert in_us_units(text).devices[0].power == pytest.approx(18 * 745.7, rel=1e-4)


@pytest.mark.parametrize(
    ("variant", "kind", "setting"),
    [
        ("reducing valve", ValveKind.REDUCING, 30 * PSI),
        ("flow valve", ValveKind.FLOW_CONTROL, 2 * GALLON_A_MINUTE),
        ("throttle valve", ValveKind.THROTTLE, 300),
    ],
)
def test_a_setting_is_in_the_unit_of_its_kind(variant, kind, setting):
    valve = in_us_units(VARIANTS[variant]).devices[-1]
    assert (valve.kind, valve.setting) == (kind, pytest.approx(setting, rel=1e-4))


def test_tanks_emitters_and_pressure_driven_demand():
    assert town(TOWN).network.tanks == (Tank("Tower", 0, 8, 14),)
    emitters = town(VARIANTS["emitters"]).network.emitters
    assert {e.node: e.coefficient for e in emitters} == pytest.approx({"C": 6e-4, "D": 4e-4})
    assert town(VARIANTS["pressure-driven"]).network.pressure_driven == PressureDrivenDemand(0, 36)


def test_controls_and_rules_watch_levels_in_metres():
    stop = Command("Pump", 0.0)  # a control closes a pump by its speed
    assert town(VARIANTS["controls"]).network.controls[0] == Control(
        stop, Trigger.ABOVE, 4, "Tower"
    )
    rule = in_us_units(VARIANTS["rules"]).operating_rules[0]
    (premise,) = rule.premises
    assert (premise.quantity, premise.relation) == (Quantity.PRESSURE, Relation.ABOVE)
    assert (premise.value, rule.then) == (
        pytest.approx(4 * FOOT),
        (Command("Pump", LinkStatus.CLOSED),),
    )
