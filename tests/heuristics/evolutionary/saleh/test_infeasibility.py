import numpy as np
import pytest

import pipesmith as ps
from pipesmith.heuristics.evolutionary.saleh.infeasibility import SURPLUS_PIPE, layout_infeasibility
from pipesmith.heuristics.layout.space import LayoutSpace

BRANCHED = "1-4 2-5 5-8 6-7 9-10 10-11"
PARTLY_LOOPED = "1-4 4-7 5-8 9-10 10-11"
FULLY_LOOPED = "1-4 5-8 6-7 7-10"


def of_grid12(layout, left_out):
    problem = ps.load("grid12", layout=layout)
    absent = [set(pipe.split("-")) for pipe in left_out.split()]
    genome = [{pipe.start, pipe.end} not in absent for pipe in problem.network.pipes]
    return layout_infeasibility(LayoutSpace.of(problem).survey(np.array([genome])))


@pytest.mark.parametrize(
    ("left_out", "lim"), [(BRANCHED, 11), (PARTLY_LOOPED, 6), (FULLY_LOOPED, 0)]
)
def test_lim_is_that_of_table_f_1(left_out, lim):
    assert of_grid12("looped", left_out) == lim


@pytest.mark.parametrize(
    ("left_out", "loops"), [(BRANCHED, 0), (PARTLY_LOOPED, 1), (FULLY_LOOPED, 2)]
)
def test_each_loop_counts_against_a_branched_layout(left_out, loops):
    assert of_grid12("branched", left_out) == loops * SURPLUS_PIPE
