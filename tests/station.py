"""A tank of 100 m² stands between a pump that is held to 36 m³/h and a steady demand of 18 m³/h.

So its level moves by 0.18 m in an hour, one way or the other.
"""

import math

import pipesmith as ps
from pipesmith.files.inp.reader import network_from
from pipesmith.problem.network import SourceFile
from tests.systems import SIZES

HOUR = 3600
KEPT = ps.TankRule("T", actions="keep")


def station(*equipment, hours=24, more="", floor=50, pump="HEAD c", inflow=36, **keywords):
    text = (
        f"[JUNCTIONS]\nOut 0 0\nIn 0 0\nA 0 18\nB 0 0\n[RESERVOIRS]\nR 0\n"
        f"[TANKS]\nT {floor} 3 0 6 {math.sqrt(400 / math.pi)}\n"
        "[PIPES]\nUp In T 1 300 130\nDown T B 1 300 130\n"
        f"[PUMPS]\nP R Out {pump}\n[VALVES]\nV B A 300 PRV 30\nF Out In 300 FCV {inflow}\n"
        "[CURVES]\nc 0 107\nc 48 59\n[PATTERNS]\noff 0\n"
        f"[TIMES]\nDuration {hours}\n[OPTIONS]\nUnits CMH\n{more}"
    )
    network = network_from(SourceFile("station.inp", text))
    rules = [ps.PipeRule(network.pipe_index, "keep")]
    return ps.Problem(network, SIZES, rules=rules, equipment=equipment, **keywords)


def timetable(hours):
    return ps.Design({}, schedules={"P": ps.Timetable(HOUR, [h == "1" for h in hours])})
