"""Seeded steady schemes with equipment to choose, which are small enough to enumerate."""

from dataclasses import replace

import numpy as np

import pipesmith as ps
from tests.model.schemes import scheme
from tests.networks import catalogue
from tests.systems import pump_model
from tests.utilities import town

CHOICES = ("build", "twin", "station", "valve", "booster", "energy alone", "outage", "min flow")
_LOADS = ("plain", "hours", "fire", "classes", "max pressure")
_OLD_PUMPS = ("one point", "slowed", "table", "three points", "power")


def _pumps(rng, flow):
    """One has too short a curve for some schemes, and one a curve that is fitted."""
    scale = rng.uniform(0.9, 1.1, 3)
    return (
        pump_model("short", 0.62 * flow * scale[0], 72, 3000),
        pump_model("low", 1.1 * flow * scale[1], 42, 9000),
        ps.PumpModel("high", ((flow * scale[2], 58),), 7000),
    )


def pumped_system(seed, choice="build", loads="plain", loop=None):
    """A `scheme` with two pipes to size, whose energy is worth about as much as they are."""
    rng = np.random.default_rng(seed)
    old = "station" if choice == "station" else _OLD_PUMPS[seed % len(_OLD_PUMPS)]
    given = scheme(seed, old, "booster" if choice == "booster" else "PRV", loop, loads)
    whole, half = _pumps(rng, 0.03), _pumps(rng, 0.015)
    equipment = {
        "build": [ps.PumpRule("Lift", whole)],
        "min flow": [ps.PumpRule("Lift", whole, min_flow=0.55)],
        "twin": [ps.PumpRule("Lift", (*half[1:], whole[0]), ("keep", "replace", "duplicate"))],
        "station": [ps.PumpRule(("Lift", "Other"), (half[0], whole[2]), ("build", "keep", "omit"))],
        "valve": [ps.PumpRule("Lift", whole[1:]), ps.ValveRule("V", (18, 27), 500, optional=True)],
        "booster": [ps.PumpRule("V", [pump_model("boost", 0.01, 14, 800)], ("keep", "replace"))],
        "outage": [ps.PumpRule("Lift", whole, ("keep", "duplicate"))],
    }.get(choice, [])
    if "tank" in (loop or ""):
        floors = (ps.TankModel(f"{d} at {z}", 9 * d * z, d, elevation=z) for d, z in _TOWERS)
        equipment.append(ps.TankRule("Tower", tuple(floors), ("build", "omit")))
    cases = given.cases
    if choice == "outage":
        cases += (ps.LoadCase("out", 0.7, closed="Lift"),)
    economics = ps.Economics(
        years=int(rng.integers(2, 15)),
        discount_rate=0.06,
        energy_price=(0.08, 0.2, 0.12),
        demand_charge=0.5 * (seed % 2),
    )
    rules = [ps.PipeRule(("1", "2"))]
    if choice == "valve" and seed % 3:
        given = replace(given, limits=replace(given.limits, nodes={"D": ps.NodeLimit(None, 30)}))
    return replace(given, rules=rules, cases=cases, equipment=equipment, economics=economics)


_TOWERS = ((8, 36), (30, 36), (8, 46), (30, 46))


def drawn_system(seed, loop=None):
    loads = _LOADS[seed // len(CHOICES) % len(_LOADS) if seed >= len(CHOICES) else seed % 5]
    loads = "fire" if loads == "hours" and "tank" in (loop or "") else loads
    return pumped_system(seed, CHOICES[seed % len(CHOICES)], loads, loop)


def tower_town(seed, **keywords):
    """A tower alone feeds a tree: the higher it is, the dearer, and the narrower the pipes."""
    rng = np.random.default_rng(seed)
    a, b, c = rng.uniform(0, 10, 3).round(1)
    text = (
        f"[JUNCTIONS]\nA {a} 9\nB {b} 7\nC {c} 6\n[TANKS]\nTower 30 2 0 4 10\n[PIPES]\n"
        "1 Tower A 900 150 120\n2 A B 700 150 120\n3 C A 800 150 120\n[OPTIONS]\nUnits LPS\n[END]\n"
    )
    price = rng.uniform(1500, 6000)
    floors = [ps.TankModel(f"at {z}", price * z, elevation=z) for z in (26, 32, 40, 55)]
    given = town(text, sizes=catalogue((0.08, 0.125, 0.2)))
    return replace(given, equipment=[ps.TankRule("Tower", floors, **keywords)])
