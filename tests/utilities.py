"""A small pumped town in many variants, and EPANET 2.2 as a second opinion on it."""

import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np
import pytest

from pipesmith.files.inp.reader import network_from
from pipesmith.files.inp.text import decode
from pipesmith.problem import Limits, Problem
from tests.networks import catalogue

TOWN = """\
[JUNCTIONS]
 Out  0   0
 A    12  8   day
 B    15  10  day
 C    10  6   day
 D    2   5   day
[RESERVOIRS]
 Well  0
[TANKS]
 Tower  45  3  0  8  14  0
[PIPES]
 Main   Out  A      900  200  120  0  Open
 AB     A    B      600  150  120  0  Open
 AC     A    C      500  150  120  0  Open
 BC     B    C      700  100  120  0  Open
 CD     C    D      400  100  120  0  Open
 Riser  B    Tower  300  150  120  0  Open
[PUMPS]
 Pump  Well  Out  HEAD lift
[CURVES]
 lift  32  57
[PATTERNS]
 day  0.5  0.8  1.5  1.1  1.3  0.7
[TIMES]
 Duration 12:00
 Pattern Timestep 2:00
[OPTIONS]
 Units LPS
 Accuracy 0.00001
[END]
"""


def plus(sections, text=TOWN):
    return text.replace("[END]", f"{sections}\n[END]")


def with_valve(valve):
    text = TOWN.replace(" D    2 ", " V    8   0\n D    2 ").replace("CD     C", "CD     V")
    return plus(f"[PIPES]\nAD A D 2500 80 120\n[VALVES]\nValve C V 100 {valve}", text)


def with_curve(points):
    return TOWN.replace(" lift  32  57", "\n".join(f"lift {q} {h}" for q, h in points))


VARIANTS = {
    "pump and tank": TOWN,
    "three-point curve": with_curve([(0, 75), (30, 58), (55, 25)]),
    "tabulated curve": with_curve([(0, 75), (15, 70), (45, 45), (60, 20)]),
    "pump speed": TOWN.replace("HEAD lift", "HEAD lift SPEED 1.1"),
    "constant power": TOWN.replace("HEAD lift", "POWER 18"),
    "reducing valve": with_valve("PRV 30"),
    "sustaining valve": with_valve("PSV 38"),
    "flow valve": with_valve("FCV 2"),
    "throttle valve": with_valve("TCV 300"),
    "check valve": TOWN.replace("700  100  120  0  Open", "700  100  120  0  CV"),
    "emitters": plus("[EMITTERS]\nC 0.6\nD 0.4"),
    "controls": plus(
        "[CONTROLS]\nLINK Pump CLOSED IF NODE Tower ABOVE 4\nLINK Pump OPEN IF NODE Tower BELOW 2.5"
    ),
    "rules": plus(
        "[RULES]\nRULE 1\nIF TANK Tower LEVEL ABOVE 4\nTHEN PUMP Pump STATUS IS CLOSED\n"
        "RULE 2\nIF TANK Tower LEVEL BELOW 2.5\nTHEN PUMP Pump STATUS IS OPEN"
    ),
    "operated pipe": plus("[CONTROLS]\nLINK BC CLOSED AT TIME 2\nLINK BC OPEN AT TIME 5"),
    "pressure-driven": plus("[OPTIONS]\nDemand Model PDA\nRequired Pressure 36"),
    "Darcy-Weisbach": plus("[OPTIONS]\nHeadloss D-W", TOWN.replace("  120  ", "  0.3  ")),
}


def town(text=TOWN, limits=None, sizes=None, **requirements):
    network = network_from(decode(text if isinstance(text, bytes) else text.encode(), "town.inp"))
    sizes = sizes or catalogue((0.08, 0.1, 0.15, 0.2))
    return Problem(network, sizes, limits or Limits(min_pressure=20), **requirements)


def second_opinion(inp, nodes):
    """The times of WNTR's EPANET 2.2, and its heads by time and node in the file's units."""
    toolkit = pytest.importorskip("wntr.epanet.toolkit")
    head, times, heads = 10, [], []
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        Path("design.inp").write_bytes(inp)
        epanet = toolkit.ENepanet(version=2.2)
        epanet.ENopen("design.inp", "design.rpt", "")
        epanet.ENopenH()
        epanet.ENinitH(0)
        while not times or epanet.ENnextH():
            times.append(epanet.ENrunH())
            heads.append([epanet.ENgetnodevalue(epanet.ENgetnodeindex(n), head) for n in nodes])
        epanet.ENcloseH()
        epanet.ENclose()
    return np.array(times), np.array(heads)
