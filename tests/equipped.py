"""Seeded towns with any mix of equipment, and how far the kernel is from EPANET on a problem."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from pipesmith.hydraulics.epanet.baseline import baseline_of
from pipesmith.hydraulics.epanet.evaluator import EpanetEvaluator
from pipesmith.hydraulics.evaluator import METRES_PER_LEVEL, UNSOLVED
from pipesmith.hydraulics.kernel.evaluator import KernelEvaluator
from pipesmith.problem import Limits
from tests.networks import catalogue
from tests.utilities import town

PUMPS = ("one-point pump", "three-point pump", "tabulated pump", "constant power", "speed pattern")
VALVES = ("PRV", "PSV", "PBV", "FCV", "TCV", "GPV", "PCV", "check valve")
OUTLETS = ("emitters", "pressure-driven demand", "leakage")
TANKS = ("tank", "shaped tank", "small tank", "overflowing tank")
OPERATION = ("level controls", "time controls", "pressure controls", "rules")
KINDS = (*PUMPS, *VALVES, *OUTLETS, *TANKS, *OPERATION)

FLOOR = -200.0
"""A design with a pressure below this is of no interest."""


class Town:
    """A street grid of four rows, fed at one corner. Equipment replaces streets or joins them."""

    def __init__(self, seed, hours):
        self.rng, self.sections = np.random.default_rng(seed), defaultdict(list)
        columns = int(self.rng.integers(3, 6))
        self.nodes = [f"J{row}_{column}" for row in range(4) for column in range(columns)]
        demands = self.rng.uniform(0.5, 4, len(self.nodes))
        self.demand = demands.sum()
        for node, demand in zip(self.nodes, demands, strict=True):
            self.add("JUNCTIONS", node, self.rng.uniform(0, 12), demand, "day")
        self.streets = [
            (node, self.nodes[number + step])
            for number, node in enumerate(self.nodes)
            for step in (1, columns)
            if number + step < len(self.nodes) and (step > 1 or (number + 1) % columns)
        ]
        # EPANET refuses some valves that meet, so equipment takes only streets that lie apart.
        self.sites = [
            (f"J{r}_{c}", f"J{r}_{c + 1}") for r in range(4) for c in range(0, columns - 1, 2)
        ]
        self.sites = [self.sites[n] for n in self.rng.permutation(len(self.sites))]
        self.add("RESERVOIRS", "Source", 55)
        self.add("PIPES", "Main", "Source", self.nodes[0], 900, 250, 120)
        self.add("PATTERNS", "day", *self.rng.uniform(0.4, 1.6, 6))
        self.add("TIMES", "Duration", hours)
        self.add("TIMES", "Pattern Timestep 2:00")
        self.add("OPTIONS", "Units LPS")

    def add(self, section, *tokens):
        words = (f"{token:.4f}" if isinstance(token, float) else str(token) for token in tokens)
        self.sections[section].append(" ".join(words))

    def any_node(self):
        return self.nodes[self.rng.integers(1, len(self.nodes))]

    def text(self):
        for number, ends in enumerate(self.streets):
            self.add("PIPES", f"P{number}", *ends, self.rng.uniform(150, 600), 150, 120)
        first = ("JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS", "VALVES")
        names = dict.fromkeys((*first, *self.sections))
        return (
            "".join(f"[{n}]\n" + "".join(f"{r}\n" for r in self.sections[n]) for n in names)
            + "[END]\n"
        )

    def pump(self, kind):
        name, flow = f"Pump{len(self.sections['PUMPS'])}", self.demand * self.rng.uniform(0.3, 0.6)
        shares = {
            "three-point pump": [(0, 1.3), (1, 1), (1.8, 0.45)],
            "tabulated pump": [(0, 1.25), (0.5, 1.2), (1.2, 0.9), (2.2, 0.1)],
        }.get(kind, [(1, 1)])
        for q, h in shares:
            self.add("CURVES", name, q * flow, h * 52.0)
        law = f"POWER {0.5 * flow:.2f}" if kind == "constant power" else f"HEAD {name}"
        if kind == "speed pattern":
            self.add("PATTERNS", name, 1.1, 0, 0.95, 0.7, 1)
            law += f" PATTERN {name}"
        if kind in ("speed pattern", "tabulated pump"):
            for q, percent in (0.2, 40), (1, 80), (1.6, 60):
                self.add("CURVES", f"{name}E", q * flow, percent)
            self.add("ENERGY", "PUMP", name, "EFFIC", f"{name}E")
        self.add("RESERVOIRS", f"{name}Well", 0)
        self.add("JUNCTIONS", f"{name}Out", 0, 0)
        self.add("PUMPS", name, f"{name}Well", f"{name}Out", law)
        self.add("PIPES", f"{name}Main", f"{name}Out", self.any_node(), 400, 200, 120)
        return name

    def valve(self, kind):
        start, end = self.sites.pop()
        self.streets.remove((start, end))
        if kind == "check valve":
            self.add("PIPES", "OneWay", *self.rng.permutation([start, end]), 300, 150, 120, 0, "CV")
            return
        low, high = {"PRV": (35, 50), "PSV": (35, 50), "PBV": (0.2, 2), "FCV": (1, 6)}.get(
            kind, (20, 90)
        )
        setting = self.rng.uniform(low, high)
        for x, y in {"GPV": [(0, 0), (5, 1), (40, 30)], "PCV": [(20, 4), (100, 100)]}.get(kind, []):
            self.add("CURVES", kind, x, y)
        self.add("JUNCTIONS", f"{kind}In", 5, 0)
        self.add("PIPES", f"To{kind}", start, f"{kind}In", 200, 150, 120)
        curve = [kind] * (kind == "PCV")
        self.add(
            "VALVES",
            kind,
            f"{kind}In",
            end,
            100,
            kind,
            kind if kind == "GPV" else setting,
            2,
            *curve,
        )

    def outlet(self, kind):
        if kind == "pressure-driven demand":
            self.add("OPTIONS", "Demand Model PDA\nMinimum Pressure 5\nRequired Pressure 45")
        for node in self.rng.choice(self.nodes, 3, replace=False) if kind == "emitters" else ():
            self.add("EMITTERS", node, self.rng.uniform(0.1, 0.6))
        for street in range(5) if kind == "leakage" else ():
            self.add("LEAKAGE", f"P{street}", self.rng.uniform(1, 6), self.rng.uniform(0, 0.05))

    def tank(self, kind):
        name = f"Tank{len(self.sections['TANKS'])}"
        diameter = self.rng.uniform(3, 5) if kind in TANKS[2:] else self.rng.uniform(10, 14)
        rest = {"shaped tank": [name], "overflowing tank": ["*", "YES"]}.get(kind, [])
        for level, volume in ((0, 0), (2, 100), (4, 400), (6.5, 600)) if name in rest else ():
            self.add("CURVES", name, level, volume)
        self.add("TANKS", name, self.rng.uniform(45, 50), 3, 0.5, 6, diameter, 0, *rest)
        self.add("PIPES", f"{name}Riser", self.any_node(), name, 200, 150, 120)
        return name

    def operation(self, kind):
        pump = self.pump("one-point pump")
        if kind == "time controls":
            self.add("CONTROLS", "LINK P1 CLOSED AT TIME 2.5\nLINK P1 OPEN AT CLOCKTIME 7:10 AM")
            self.add("CONTROLS", f"LINK {pump} 0.9 AT TIME 4")
        elif kind == "pressure controls":
            self.add("CONTROLS", f"LINK {pump} 1.1 IF NODE {self.any_node()} BELOW 42")
        elif kind == "level controls":
            tank = self.tank("tank")
            self.add("CONTROLS", f"LINK {pump} CLOSED IF NODE {tank} ABOVE 3.6")
            self.add("CONTROLS", f"LINK {pump} OPEN IF NODE {tank} BELOW 2.6")
        else:
            tank = self.tank("tank")
            self.add(
                "RULES", f"RULE 1\nIF TANK {tank} LEVEL ABOVE 3.6\nOR SYSTEM CLOCKTIME >= 9 PM"
            )
            self.add("RULES", f"THEN PUMP {pump} STATUS IS CLOSED\nPRIORITY 2")
            self.add("RULES", f"RULE 2\nIF JUNCTION {self.any_node()} PRESSURE BELOW 43")
            self.add("RULES", f"AND LINK Main FLOW ABOVE 5\nTHEN PUMP {pump} STATUS IS OPEN")
            self.add("RULES", f"ELSE PUMP {pump} SETTING IS 0.95")


def equipped_text(seed, kinds, hours=24):
    made = Town(seed, hours)
    adders = (made.pump, made.valve, made.outlet, made.tank, made.operation)
    for group, add in zip((PUMPS, VALVES, OUTLETS, TANKS, OPERATION), adders, strict=True):
        for kind in kinds:
            if kind in group:
                add(kind)
    return made.text()


def equipped_town(seed, kinds, hours=24, **requirements):
    sizes = catalogue((0.125, 0.15, 0.2, 0.25, 0.3))
    return town(equipped_text(seed, kinds, hours), sizes=sizes, **requirements)


def mixed_kinds(seed):
    return np.random.default_rng(seed).choice(KINDS, 4, replace=False).tolist()


def random_designs(problem, seed, count=16):
    counts = problem.space.counts
    return np.random.default_rng(seed).integers(counts, size=(count, len(counts)))


def differences(problem, genomes):
    """By design, the most by which a least pressure or a final level differs from EPANET's.

    It is infinite if the kernel alone fails, and NaN if EPANET does or the design is absurd.
    """
    return np.abs(kernel_readings(problem, genomes) - epanet_readings(problem, genomes)).max(axis=1)


def _slack(problem):
    """With limits so loose that a margin is nothing but a reading less its bound."""
    limits = Limits(FLOOR, times=problem.limits.times, pressure_floor=-math.inf)
    return replace(problem, limits=limits, tank_tolerance=50.0)


def _baselines(problem):
    return [baseline_of(problem, case) for case in problem.cases]


def kernel_readings(problem, genomes):
    """By design: for each load case, the consumers' least pressures and the tanks' final levels."""
    problem, columns = _slack(problem), []
    with KernelEvaluator(problem) as kernel:
        margins, rows = kernel.margins(genomes), kernel.rows
    for case, given in enumerate(_baselines(problem)):
        consumers = np.isfinite(problem.criteria[case].min_pressure).sum()
        levels = margins[:, rows.first_final[case] :][:, : len(given.tanks)] / METRES_PER_LEVEL
        columns += [margins[:, rows.first_of_loading[case] :][:, :consumers] + FLOOR]
        columns += [levels + given.level]
    return np.where(margins.max(axis=1, keepdims=True) > UNSOLVED, np.hstack(columns), math.inf)


def epanet_readings(problem, genomes):
    problem, found = _slack(problem), []
    cases = list(zip(problem.criteria, _baselines(problem), strict=True))
    with EpanetEvaluator(problem) as epanet:
        for genome in genomes:
            traces, values = epanet.simulate(genome[None])[0].traces, []
            for trace, (criteria, given) in zip(traces, cases, strict=True):
                least = trace.pressure[trace.limited].min(axis=0)[
                    np.isfinite(criteria.min_pressure)
                ]
                values += [*least, *trace.pressure[-1, given.tanks]]
            counts = all(trace.converged for trace in traces) and min(values) > FLOOR
            found.append(np.array(values) + (0 if counts else math.nan))
    return np.array(found)
