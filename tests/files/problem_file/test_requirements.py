import pytest

from pipesmith.files.problem_file import requirements
from tests.files.samples import MINIMUM, NETWORK, described, faults, with_sections

A_DAY = with_sections("[TIMES]\nDuration 24")
FIRE = MINIMUM + '[[fire]]\nids = ["A"]\nflow = "10 L/s"\n'


def test_an_outage_section_makes_a_case_for_each_pipe_picked():
    section = '[[outage]]\ntag = "old"\ndemand_factor = 0.7\nlimits.min_pressure = "10 m"\n'
    _, *outages = described(f'{MINIMUM}{section}duration = "6 h"\nname = "burst"', A_DAY).cases
    assert [(case.name, case.closed) for case in outages] == [
        ("burst of P2", ("P2",)),
        ("burst of P3", ("P3",)),
    ]
    assert {(c.outage, c.demand_factor, c.limits.min_pressure, c.duration) for c in outages} == {
        (True, 0.7, 10, 21_600)
    }


def test_a_bare_outage_section_takes_every_pipe():
    problem = described(f"base_case = false\n{MINIMUM}[[outage]]")
    assert [case.closed for case in problem.cases] == [("P1",), ("P2",), ("P3",), ("Q4",)]


@pytest.mark.parametrize("start", ['"18:30"', '"18:30:00"', "18:30:00", '"1110 min"', "18.5"])
def test_a_fire_starts_at_a_time_however_it_is_written(start):
    _, fire = described(f'{FIRE}start = {start}\nduration = "2 h"', A_DAY).cases
    assert (fire.start, fire.duration) == (66_600, 7200)


@pytest.mark.parametrize(
    ("keys", "network", "words"),
    [
        ('start = "6 PM"\nduration = 2', A_DAY, "since the start of the simulation"),
        ("start = 0", A_DAY, "a start but no duration"),
        ("start = 23\nduration = 2", A_DAY, "from 23 h to 25 h"),
        ("duration = 2\nlimits.times = [1]", A_DAY, "Remove their times"),
        ("duration = 2", NETWORK, "the network is a steady state"),
        ('junctions = ["B"]', NETWORK, "Pick them with ids"),
    ],
)
def test_a_faulty_fire_is_refused_with_its_place_and_a_remedy(keys, network, words):
    (message,) = faults(described, FIRE + keys, network)
    assert message.startswith("town.toml: fire[1]")
    assert words in message


def test_pipes_in_an_outage_are_not_taken_for_the_section_of_that_name():
    (message,) = faults(described, f'{MINIMUM}[[outage]]\npipes = ["P2"]')
    assert message.endswith("Pick them with ids, pattern, tag or file.")


def test_too_many_outages_are_refused(monkeypatch):
    monkeypatch.setattr(requirements, "MOST_CASE_NODES", 12)
    (message,) = faults(described, f"{MINIMUM}[[outage]]")
    assert "outage: 5 load cases are too many" in message
