"""Seeded towns with pipes, a pump, a tank and a valve to choose."""

import numpy as np

import pipesmith as ps
from pipesmith.files.inp.reader import network_from
from pipesmith.problem.network import SourceFile

SIZES = ps.Catalogue(
    [ps.Size(d / 1000, 20 + 0.02 * d**1.5) for d in (80, 100, 150, 200)],
)
ECONOMICS = ps.Economics(years=20, discount_rate=0.08)
LEVEL_CONTROLS = "LINK Lift OPEN IF NODE Tower BELOW 2\nLINK Lift CLOSED IF NODE Tower ABOVE 5"


def town_text(seed=0, hours=24, controls=""):
    """A well, a pump, a loop with a tower, and a low district behind a reducing valve."""
    rng = np.random.default_rng(seed)
    ground = [*rng.uniform(14, 24, 3), *rng.uniform(0, 6, 2)]
    demand, length = rng.uniform(2.5, 5.5, 5), rng.uniform(400, 1100, 6)
    day = np.array([0.5, 0.6, 1.4, 1.3, 1.0, 1.1, 1.4, 0.7]) * rng.uniform(0.9, 1.1, 8)
    junctions = zip("ABCDE", ground, demand, strict=True)
    ends = ("Main Out A", "AB A B", "BC B C", "AC A C", "Spur Below D", "DE D E")
    pipes = zip(ends, length, strict=True)
    return "\n".join(
        [
            "[JUNCTIONS]\nOut 0 0\nBelow 8 0",
            *(f"{name} {z:.1f} {q:.2f} day" for name, z, q in junctions),
            "[RESERVOIRS]\nWell 0\n[TANKS]\nTower 48 3 0.5 6 12 0",
            "[PIPES]\nRiser B Tower 80 200 120",
            *(f"{pipe} {metres:.0f} 150 120" for pipe, metres in pipes),
            "[PUMPS]\nLift Well Out HEAD old\n[VALVES]\nReducer C Below 150 PRV 35 0",
            f"[CURVES]\nold 24 58\n[CONTROLS]\n{controls}",
            "[PATTERNS]\nday " + " ".join(f"{factor:.2f}" for factor in day),
            "tariff 0.6 0.6 1 1.3 1 1.2 1.6 0.8",
            "[ENERGY]\nGlobal Price 0.12\nGlobal Pattern tariff\nGlobal Efficiency 65",
            f"[TIMES]\nDuration {hours}\nHydraulic Timestep 1:00\nPattern Timestep 3:00",
            "[OPTIONS]\nUnits LPS\n[END]\n",
        ]
    )


def town_network(seed=0, hours=24, controls=""):
    return network_from(SourceFile("town.inp", town_text(seed, hours, controls)))


def pump_model(name, flow, head, cost):
    curve = (0, 1.25 * head), (flow, head), (1.3 * flow, 0.83 * head), (1.6 * flow, 0.6 * head)
    efficiency = zip((q for q, _ in curve), (0.1, 0.8, 0.74, 0.58), strict=True)
    return ps.PumpModel(name, curve, cost, tuple(efficiency))


PUMPS = (
    pump_model("small", 0.021, 56, 14_000),
    pump_model("medium", 0.028, 60, 19_000),
    pump_model("large", 0.040, 66, 27_000),
)
TANKS = tuple(
    ps.TankModel(
        f"{diameter} at {floor}", 60 * diameter**2 + 900 * floor, diameter, elevation=floor
    )
    for diameter in (9, 14)
    for floor in (43, 49)
)


def whole_town(seed=0, hours=24, *, pipes=("Main", "AB", "Spur"), equipment=None, **keywords):
    """By default it has 1,536 designs: three pipes, a pump, a tank and a valve's setting."""
    if equipment is None:
        equipment = (
            ps.PumpRule("Lift", PUMPS),
            ps.TankRule("Tower", TANKS),
            ps.ValveRule("Reducer", (22, 30)),
        )
    network = town_network(seed, hours, keywords.pop("controls", ""))
    rules = [ps.PipeRule(pipes)] if pipes else [ps.PipeRule(network.pipe_index, "keep")]
    keywords = {"economics": ECONOMICS, "rules": rules, "equipment": equipment} | keywords
    return ps.Problem(network, SIZES, keywords.pop("limits", ps.Limits(20)), **keywords)
