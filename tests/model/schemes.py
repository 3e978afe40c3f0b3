"""Seeded pumped schemes that are small enough to enumerate."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

import pipesmith as ps
from tests.networks import catalogue
from tests.utilities import town

PUMPS = ("one point", "three points", "table", "power", "slowed", "pattern", "station", "standby")
VALVES = ("PRV", "PSV", "PBV", "FCV", "TCV", "GPV", "PCV", "open", "check", "booster")
LOOPS = ("ring", "tank", "full tank", "empty tank", "second well", "bypass")
LOADS = ("plain", "fire", "hours", "classes", "max pressure", "velocities")

_CURVES = {
    "three points": [(0, 62), (30, 50), (55, 25)],
    "table": [(5, 61), (20, 56), (35, 45), (70, 5)],
}
_ROUGHNESS = {"H-W": 120, "D-W": 0.2, "C-M": 0.012}


def scheme(seed, pump="one point", valve="PRV", loop=None, loads="plain", law="H-W"):
    """A well's pump feeds A, and so B and C. A valve leads from B to D, and so to E."""
    rng, rows = np.random.default_rng(seed), defaultdict(list)

    def add(section, *tokens):
        rows[section].append(" ".join(map(str, tokens)))

    def pipe(name, start, end, *rest):
        ends = (start, end) if rest or rng.random() < 0.6 else (end, start)
        add("PIPES", name, *ends, round(rng.uniform(300, 900)), 150, _ROUGHNESS[law], 1, *rest)

    def curve(name, points):
        for point in points:
            add("CURVES", name, *point)

    for node in "ABCDE":
        demand = round(rng.uniform(4, 11), 2) * (node != "D")
        add("JUNCTIONS", node, round(rng.uniform(0, 12), 1), demand, "day")
    add("JUNCTIONS", "Out", 0, 0)
    add("RESERVOIRS", "Well", 0)
    pipe("1", "Out", "A")
    pipe("2", "A", "B")
    pipe("3", "A", "C")
    pipe("4", "D", "E", *["CV"] * (valve == "check"))

    curve("lift", _CURVES.get(pump, [(15 if pump == "station" else 30, 50)]))
    rest = {"slowed": "SPEED 0.95", "pattern": "PATTERN speeds"}.get(pump, "")
    add("PUMPS", "Lift Well Out", "POWER 15" if pump == "power" else "HEAD lift", rest)
    add("PATTERNS", "speeds 1.05 0.5")
    if pump in ("station", "standby"):
        curve("other", [(16, rng.choice([30, 48]))])
        add("PUMPS", "Other Well Out HEAD other")
    if pump == "standby":
        add("STATUS", "Other Closed")

    ranges = {"PRV": (24, 42), "PSV": (25, 42), "PBV": (1, 5), "FCV": (7, 20), "PCV": (30, 90)}
    setting = round(rng.uniform(*ranges.get(valve, (10, 80))), 1)
    curve("loss", [(0, 0), (5, 1), (40, 20)])
    curve("opening", [(20, 4), (100, 100)])
    if valve == "booster":
        curve("boost", [(8, 6)])
        add("PUMPS", "V B D HEAD boost")
    else:
        kind = "PRV" if valve in ("open", "check") else valve
        setting = "loss" if kind == "GPV" else setting
        add("VALVES", "V B D 100", kind, setting, 3, "opening" * (kind == "PCV"))
    if valve in ("open", "check"):
        add("STATUS", "V Open")

    if loop in ("ring", "bypass"):
        pipe("5", "C", "E", *["CV"] * (loop == "bypass"))
    elif loop == "second well":
        add("RESERVOIRS", "Spring", round(rng.uniform(25, 50), 1))
        pipe("5", "Spring", "E", "CV")
    elif loop:
        level = {"tank": 2, "full tank": 4, "empty tank": 0}[loop]
        add("TANKS", "Tower", round(rng.uniform(34, 48), 1), level, 0, 4, 20)
        pipe("5", "C", "Tower")

    add("PATTERNS", "day 1", "0.5 1.15" * (loads == "hours"))
    add("TIMES", "Duration", 2 * (loads == "hours"))
    add("OPTIONS", "Units LPS\nHeadloss", law)
    first = ("JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS", "VALVES")
    sections = ("\n".join([f"[{name}]", *rows[name]]) for name in dict.fromkeys((*first, *rows)))
    problem = town("\n".join([*sections, "[END]\n"]), sizes=catalogue((0.08, 0.125, 0.2)))
    return _with_loads(problem, loads, rng)


def _with_loads(problem, loads, rng):
    if loads == "fire":
        fire = ps.LoadCase("fire", 0.5, extra_demands={"C": 0.02}, limits=ps.Limits(14))
        return replace(problem, cases=(ps.LoadCase(), fire))
    if loads == "classes":
        rating = rng.uniform(45, 65)
        weak = (replace(size, pressure_class=rating) for size in catalogue((0.1, 0.2)))
        strong = (replace(size, unit_cost=1.4 * size.unit_cost) for size in catalogue((0.1, 0.2)))
        return replace(problem, catalogue=ps.Catalogue((*weak, *strong)))
    limits = {
        "max pressure": {"nodes": {"E": ps.NodeLimit(max_pressure=rng.uniform(24, 34))}},
        "velocities": {"min_velocity": 0.3, "max_velocity": 1.8, "max_gradient": 0.03},
    }
    return replace(problem, limits=replace(problem.limits, **limits.get(loads, {})))


def drawn_scheme(seed, loops=(None,)):
    """Seeds in a row go through every kind of each part."""
    pump, valve = PUMPS[seed % len(PUMPS)], VALVES[(seed + seed // 40) % len(VALVES)]
    loop, loads = loops[seed % len(loops)], LOADS[(seed + seed // 6) % len(LOADS)]
    if loads == "hours" and (pump == "pattern" or "tank" in (loop or "")):
        loads = "fire"
    return scheme(seed, pump, valve, loop, loads, list(_ROUGHNESS)[seed // 7 % 3])
