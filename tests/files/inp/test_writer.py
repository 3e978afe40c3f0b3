import numpy as np
import pytest

from pipesmith.files.inp.reader import network_from, read_network
from pipesmith.files.inp.text import decode
from pipesmith.hydraulics.final_check import final_check
from pipesmith.problem import Action, Choice, Design, Limits, Problem, Segment, Size
from tests.networks import SHARED, catalogue, needs_shared, random_problem
from tests.utilities import TOWN, plus, second_opinion, town

NARROW, WIDE = Size(0.08, 10), Size(0.25, 20)
OMIT = Choice(Action.OMIT)


def laying(size, action=Action.BUILD):
    return Choice(action, (Segment(size),))


def written(text, **choices):
    return final_check(town(text), Design(choices)).inp


def reread(inp):
    return network_from(decode(inp, "design.inp"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16"])
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_only_the_designed_value_changes(encoding, ending):
    text = TOWN.replace("Open\n AC", "Open ;tubería de 150\n AC").replace("\n", ending) + "\0\0"
    expected = text.replace("600  150", "600  80 ")
    assert written(text.encode(encoding), AB=laying(NARROW)) == expected.encode(encoding)


def test_values_are_written_in_the_units_of_the_file():
    text = TOWN.replace("Units LPS", "Units GPM")
    assert b"600  10   120" in written(text, AB=laying(Size(0.254, 1)))


@pytest.mark.parametrize("tail", ["", " 0.5", " Open", " 0 Open ;kept", " CV", "\t0\tOPEN"])
def test_a_pipe_that_is_left_out_is_closed_however_its_line_ends(tail):
    text = TOWN.replace("700  100  120  0  Open", f"700  100  120{tail}")
    inp = written(text, BC=OMIT)
    assert reread(inp).pipe("BC").closed
    assert inp.count(b"\n") == text.count("\n")


def test_a_status_section_does_not_reopen_a_pipe_that_is_left_out():
    assert reread(written(plus("[STATUS]\nBC Open"), BC=OMIT)).pipe("BC").closed


def test_a_control_does_not_reopen_a_pipe_that_is_left_out():
    operated = written(plus("[CONTROLS]\nLINK BC OPEN AT TIME 2"), BC=OMIT)
    _, heads = second_opinion(operated, "ABCD")
    assert heads == pytest.approx(second_opinion(written(TOWN, BC=OMIT), "ABCD")[1], abs=1e-3)


def test_cleaning_changes_the_roughness_and_a_duplicate_adds_a_line():
    cleaned = Choice(Action.CLEAN, roughness=140)
    network = reread(written(TOWN, AC=cleaned, AB=laying(WIDE, Action.DUPLICATE)))
    old, twin = network.pipe("AB"), network.pipe("AB_dup")
    assert (network.pipe("AC").diameter, network.pipe("AC").roughness) == (0.15, 140)
    assert (twin.start, twin.end, twin.length) == (old.start, old.end, old.length)
    assert (old.diameter, twin.diameter) == (0.15, 0.25)


def test_a_split_pipe_gets_a_junction_on_its_route():
    text = plus("[COORDINATES]\nA 0 0\nB 30 10\n[VERTICES]\nAB 5 0\nAB 30 0")
    split = Choice(Action.BUILD, (Segment(WIDE, 0.25), Segment(NARROW, 0.75)))
    network = reread(written(text, AB=split))
    first, second, joint = network.pipe("AB"), network.pipe("AB_s2"), network.node("AB_j1")
    assert (first.end, first.length, first.diameter) == (joint.id, 150, 0.25)
    assert (second.start, second.end, second.length, second.diameter) == (joint.id, "B", 450, 0.08)
    assert (joint.position, joint.elevation, joint.demand) == ((10, 0), 12.75, 0)
    assert (first.vertices, second.vertices) == (((5, 0),), ((30, 0),))


def test_the_segments_of_a_split_pipe_all_leak_as_it_did():
    text = plus("[LEAKAGE]\nAB 20 0.5")
    halves = Choice(Action.BUILD, (Segment(WIDE, 0.5), Segment(NARROW, 0.5)))
    assert written(text, AB=halves).decode().split("[LEAKAGE]")[1].split()[:6] == [
        *("AB", "20", "0.5", "AB_s2", "20", "0.5")
    ]


def test_an_id_with_spaces_and_accents_is_kept():
    text = TOWN.replace(" AB  ", ' "Rue Pépin"')
    network = reread(written(text, **{"Rue Pépin": laying(WIDE, Action.DUPLICATE)}))
    assert network.pipe("Rue Pépin_dup").diameter == 0.25


@pytest.mark.parametrize("seed", range(4))
def test_a_network_made_in_python_is_read_back_as_designed(seed):
    problem = random_problem(seed, junctions=8, loops=3, sources=2, minor_losses=True)
    design = problem.space.design(np.random.default_rng(seed).integers(problem.space.counts))
    network = reread(final_check(problem, design).inp)
    assert {pipe.id: pipe.diameter for pipe in network.pipes} == pytest.approx(dict(design))


@pytest.mark.filterwarnings("error::pipesmith.InputWarning", "ignore:.*never simulated")
@needs_shared
@pytest.mark.parametrize("path", sorted(SHARED.glob("user-files/*.inp")), ids=lambda p: p.stem)
def test_one_changed_pipe_changes_one_line_of_a_real_file(path):
    network = read_network(path)
    problem = Problem(network, catalogue(), Limits(min_pressure=1), tank_tolerance=np.inf)
    inp = final_check(problem, Design({network.pipes[1].id: laying(Size(0.333, 1))})).inp
    pairs = zip(inp.splitlines(True), path.read_bytes().splitlines(True), strict=True)
    assert sum(new != old for new, old in pairs) == 1
