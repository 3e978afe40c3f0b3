"""The layout's part in the infeasibility of chapters 4 and 6.

    LIM = Σ max(0, R_required - R)

R is a junction's number of independent routes. The thesis leaves it to cost to rid a branched
design of loops, and some runs then keep one. Here each pipe that the tree does not need counts too.
"""

from pipesmith.heuristics.layout.space import Survey
from pipesmith.problem import Ints

SURPLUS_PIPE = 20
"""In metres of deficit. With much less, a looped design can dominate all near-feasible trees."""


def layout_infeasibility(survey: Survey) -> Ints:
    return survey.missing_routes + SURPLUS_PIPE * survey.surplus_pipes
