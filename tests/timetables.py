"""Towns whose timetables are few enough to try them all, and a plain count of their switches."""

import itertools

import pipesmith as ps
from pipesmith.files.inp.reader import network_from
from pipesmith.problem.network import SourceFile
from tests.systems import ECONOMICS, SIZES, town_text

HOUR = 3600
ONE_PUMP = {"old 24 58": "old 42 60"}
EQUAL_PUMPS = {"old 24 58": "old 22 60", "[PUMPS]": "[PUMPS]\nSpare Well Out HEAD old"}
GRAVITY_FEED = {
    "[JUNCTIONS]": "[JUNCTIONS]\nSpring 20 0",
    "[RESERVOIRS]": "[RESERVOIRS]\nHill 70",
    "[PIPES]": "[PIPES]\nFall Hill Spring 300 150 120",
    "[VALVES]": "[VALVES]\nFeed Spring A 100 FCV 9 0",
}


def edited_network(edits, seed=0, hours=24, controls=""):
    text = town_text(seed, hours, controls)
    for old, new in edits.items():
        assert old in text
        text = text.replace(old, new)
    return network_from(SourceFile("town.inp", text))


def scheduled_town(edits, *equipment, seed=0, hours=24, controls="", economics=ECONOMICS):
    """No pipe is chosen."""
    network = edited_network(edits, seed, hours, controls)
    rules = [ps.PipeRule(network.pipe_index, "keep")]
    return ps.Problem(
        network, SIZES, ps.Limits(20), rules=rules, equipment=equipment, economics=economics
    )


def keeps_limits(timetable, max_starts=None, min_run=None):
    """For a timetable of one day, which repeats."""
    running = timetable.running
    if len(set(running)) == 1:
        return True
    switch = next(n for n, on in enumerate(running) if on != running[n - 1])
    spells = [len(list(run)) for _, run in itertools.groupby(running[switch:] + running[:switch])]
    has_few_starts = max_starts is None or len(spells) // 2 <= max_starts
    return has_few_starts and min(spells) * timetable.step >= (min_run or 0)
