"""Rules of every kind for a small two-loop network, each beside its own plain statement in NumPy.

A plain statement takes `Solved` designs, and gives what each adds to its cost: inf if it breaks
the rule. It shares no code with the package's formulas.
"""

import itertools
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

import pipesmith as ps
from pipesmith.hydraulics.defaults import with_defaults
from pipesmith.hydraulics.epanet.evaluator import EpanetEvaluator
from pipesmith.hydraulics.verdict import TOLERANCE
from pipesmith.problem import PipeRule
from tests.networks import all_genomes

INCH = 0.0254
FEW_SIZES = {"1": (18, 20), "2": (10, 14, 16), "3": (14, 16, 18), "4": (1, 4, 10)}
FEW_SIZES |= {"5": (14, 16), "6": (10, 14), "7": (10, 14), "8": (1, 4, 10)}


def two_loop(inches=None):
    """With these sizes for each pipe."""
    problem = ps.load("two-loop")
    size = {round(each.diameter / INCH): each for each in problem.catalogue}
    own = (inches or FEW_SIZES).items()
    return replace(problem, rules=[PipeRule((p,), sizes=[size[n] for n in ns]) for p, ns in own])


class Solved(NamedTuple):
    """Designs that meet the problem's own limits. Diameters, heads and flows are by ID."""

    cost: np.ndarray
    d: dict
    h: dict
    q: dict

    @property
    def sizes(self):
        return np.array(list(self.d.values())).T

    def uses(self, *inches):
        return np.isin(np.rint(self.sizes / INCH), inches).any(axis=1)

    @property
    def size_count(self):
        return 1 + (np.diff(np.sort(self.sizes), axis=1) > 0).sum(axis=1)


def solved_by_epanet(problem, genomes):
    with EpanetEvaluator(with_defaults(problem)) as epanet:
        cost, _, margins, states, _ = epanet.appraise(genomes, with_margins=True, with_states=True)
    kept, space = margins.min(axis=1) >= -TOLERANCE, problem.space
    tables = space.diameters_of(genomes), states.head[:, 0], states.flow[:, 0]
    names = space.link_ids, problem.network.node_index, space.link_index
    pairs = zip(names, tables, strict=True)
    return Solved(cost[kept], *(dict(zip(n, t[kept].T, strict=True)) for n, t in pairs))


@cache
def every_two_loop_design():
    problem = two_loop()
    return solved_by_epanet(problem, all_genomes(problem))


def least_cost(solved, plain):
    return (solved.cost + plain(solved)).min()


def unless(holds, cost=0.0):
    return np.where(holds, cost, np.inf)


def labels(m):
    return list(dict.fromkeys(option for _, option in m.choices))


def stock(m):
    m.stocked = pyo.Var(labels(m), domain=pyo.Binary)
    m.in_stock = pyo.Constraint(m.choices, rule=lambda m, p, s: m.choose[p, s] <= m.stocked[s])


def taper(m):
    m.taper = pyo.Constraint(expr=m.diameter["4"] >= m.diameter["6"])


def banned_size(m):
    m.ban = pyo.Constraint(expr=sum(m.choose[at] for at in m.choices if at[1] == "406.4 mm") == 0)


def fixed_choice(m):
    m.choose["8", "254 mm"].fix(1)


def head_range(m):
    m.band = pyo.Constraint(expr=(2, m.head["3", "base"] - m.head["6", "base"], 6))


def head_bound(m):
    m.head["5", "base"].setlb(190)


def licence(m):
    m.licence = pyo.Constraint(expr=m.flow["3", "base"] <= 0.16)


def velocity(m):
    m.slow = pyo.Constraint(
        ["2", "3", "5"],
        rule=lambda m, p: abs(m.flow[p, "base"]) / (np.pi / 4 * m.diameter[p] ** 2) <= 1.4,
    )


def direction(m):
    m.onwards = pyo.Constraint(expr=m.forward["8", "base"] - m.flow_part["4", "base", -1] >= 1)


def logarithm(m):
    m.mean_size = pyo.Constraint(expr=sum(pyo.log(m.diameter[p]) for p in m.designed) >= -10)


def surcharge(m):
    m.cost.expr += 400_000 * m.diameter["3"] ** 1.5 + 1234


def new_price(m):
    m.price["2", "254 mm"] = 200


def rebate(m):
    m.cost.expr -= 6000 * (m.head["5", "base"] - 180)


def large_rebate(m):
    m.cost.expr -= 1e6 + 2e6 * m.diameter["4"] * m.diameter["8"]


def pumping(m):
    lost = m.head["1", "base"] - m.head["5", "base"]
    m.cost.expr += 5e4 * lost * pyo.sqrt(m.flow["2", "base"] ** 2 + 0.01)


def size_charge(m):
    stock(m)
    m.cost.expr += 25_000 * sum(m.stocked.values())


def few_sizes(m):
    stock(m)
    m.few = pyo.Constraint(expr=sum(m.stocked.values()) <= 3)


def peak_charge(m):
    m.peak = pyo.Var()
    m.is_peak = pyo.Constraint(["2", "3"], rule=lambda m, p: m.peak >= m.flow[p, "base"])
    m.cost.expr += 3e6 * m.peak


def lorries(m):
    m.lorries = pyo.Var(domain=pyo.NonNegativeIntegers)
    m.carry = pyo.Constraint(expr=0.2 * m.lorries >= sum(m.diameter[p] ** 2 for p in m.designed))
    m.cost.expr += 30_000 * m.lorries**1.2


def defined_velocity(m):
    m.speed = pyo.Var(bounds=(0, 1.3))
    m.is_speed = pyo.Constraint(
        expr=m.speed * np.pi / 4 * m.diameter["3"] ** 2 == m.flow["3", "base"]
    )


def big_m(m):
    m.wide = pyo.Var(domain=pyo.Binary)
    m.is_wide = pyo.Constraint(expr=m.flow["3", "base"] - 0.16 <= 1e9 * m.wide)
    m.cost.expr += 30_000 * m.wide


def in_between(m):
    m.between = pyo.Constraint(expr=pyo.inequality(*(m.diameter[pipe] for pipe in "648")))


def partly_undefined(m):
    m.n = pyo.Var(domain=pyo.Integers, bounds=(0, 5))
    m.cost.expr += 1e5 * pyo.sqrt(m.diameter["7"] - 0.11 * m.n) + 100 * m.n**2


def least_defined(s):
    spare = [s.d["7"] - 0.11 * n for n in range(6)]
    return np.min(
        [unless(x >= 0, 1e5 * abs(x) ** 0.5 + 100 * n**2) for n, x in enumerate(spare)], 0
    )


def either(m):
    m.first = pyo.Var(domain=pyo.Binary)
    m.this = pyo.Constraint(expr=m.diameter["4"] >= 0.25 * m.first)
    m.that = pyo.Constraint(expr=m.head["5", "base"] >= 195 * (1 - m.first))


SUPPLIERS = {"a": (20_000, (1, 4, 10, 18)), "b": (9_000, (14, 16)), "c": (35_000, (10, 14, 18, 20))}


def suppliers(m):
    m.hired = pyo.Var(list(SUPPLIERS), domain=pyo.Binary)

    def supplied(m, pipe, size):
        inches = round(float(size.split()[0]) / 25.4)
        return m.choose[pipe, size] <= sum(m.hired[s] for s in m.hired if inches in SUPPLIERS[s][1])

    m.supplied = pyo.Constraint(m.choices, rule=supplied)
    m.cost.expr += sum(SUPPLIERS[s][0] * m.hired[s] for s in m.hired)


def cheapest_suppliers(s):
    costs = []
    for hired in itertools.product((False, True), repeat=len(SUPPLIERS)):
        terms = list(itertools.compress(SUPPLIERS.values(), hired))
        covered = np.isin(np.rint(s.sizes / INCH), [n for _, sizes in terms for n in sizes])
        costs.append(unless(covered.all(axis=1), sum(fee for fee, _ in terms)))
    return np.min(costs, axis=0)


def tariff(m):
    m.tier = pyo.Var([1, 2, 3], bounds=(0, 0.08))
    m.bought = pyo.Constraint(expr=sum(m.tier.values()) == m.flow["3", "base"])
    m.cost.expr += 1e5 * m.tier[1] + 1e6 * m.tier[2] + 5e6 * m.tier[3]


def tiers(s):
    bought = [np.clip(s.q["3"] - 0.08 * n, 0, 0.08) for n in range(3)]
    return unless((s.q["3"] >= 0) & (s.q["3"] <= 0.24), np.dot([1e5, 1e6, 5e6], bought))


def meters(m):
    m.meters = pyo.Var(["small", "large"], domain=pyo.NonNegativeIntegers)
    m.metered = pyo.Constraint(
        expr=0.02 * m.meters["small"] + 0.07 * m.meters["large"] >= m.flow["3", "base"]
    )
    m.cost.expr += 13_000 * m.meters["small"] + 40_000 * m.meters["large"]


def cheapest_meters(s):
    small = [np.maximum(np.ceil((s.q["3"] - 0.07 * large) / 0.02), 0) for large in range(6)]
    return np.min([13_000 * count + 40_000 * large for large, count in enumerate(small)], axis=0)


def shared_load(m):
    m.share = pyo.Var([1, 2], domain=pyo.NonNegativeReals)
    m.shared = pyo.Constraint(expr=m.share[1] + m.share[2] >= m.flow["3", "base"])
    m.cost.expr += 1e7 * m.share[1] ** 2 + 3e7 * m.share[2] ** 2


def speed(s, pipe):
    return s.q[pipe] / (np.pi / 4 * s.d[pipe] ** 2)


KINDS = {
    taper: lambda s: unless(s.d["4"] >= s.d["6"]),
    banned_size: lambda s: unless(~s.uses(16)),
    fixed_choice: lambda s: unless(np.isclose(s.d["8"], 0.254)),
    head_range: lambda s: unless(abs(s.h["3"] - s.h["6"] - 4) <= 2),
    head_bound: lambda s: unless(s.h["5"] >= 190),
    licence: lambda s: unless(s.q["3"] <= 0.16),
    velocity: lambda s: unless(np.max([abs(speed(s, p)) for p in "235"], axis=0) <= 1.4),
    direction: lambda s: unless((s.q["8"] > 0) & (s.q["4"] >= 0)),
    logarithm: lambda s: unless(np.log(s.sizes).sum(axis=1) >= -10),
    surcharge: lambda s: 400_000 * s.d["3"] ** 1.5 + 1234,
    new_price: lambda s: np.isclose(s.d["2"], 0.254) * 1000 * (200 - 32),
    rebate: lambda s: -6000 * (s.h["5"] - 180),
    large_rebate: lambda s: -1e6 - 2e6 * s.d["4"] * s.d["8"],
    pumping: lambda s: 5e4 * (210 - s.h["5"]) * np.hypot(s.q["2"], 0.1),
    size_charge: lambda s: 25_000 * s.size_count,
    few_sizes: lambda s: unless(s.size_count <= 3),
    peak_charge: lambda s: 3e6 * np.maximum(s.q["2"], s.q["3"]),
    lorries: lambda s: 30_000 * np.ceil((s.sizes**2).sum(axis=1) / 0.2) ** 1.2,
    defined_velocity: lambda s: unless(abs(speed(s, "3") - 0.65) <= 0.65),
    big_m: lambda s: 30_000 * (s.q["3"] > 0.16),
    in_between: lambda s: unless((s.d["6"] <= s.d["4"]) & (s.d["4"] <= s.d["8"])),
    partly_undefined: least_defined,
    either: lambda s: unless((s.d["4"] >= 0.25) | (s.h["5"] >= 195)),
    suppliers: cheapest_suppliers,
    tariff: tiers,
    meters: cheapest_meters,
    shared_load: lambda s: 0.75e7 * np.maximum(s.q["3"], 0) ** 2,
}
BY_SOLVER = (tariff, meters, shared_load)
