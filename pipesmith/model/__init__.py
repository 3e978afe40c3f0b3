"""Design problems as Pyomo models, and the adapter that hands them to a solver.

Each formulation's name here is its function, and not the module of that name.
"""

from pipesmith.model.binary_milp import binary_milp
from pipesmith.model.designs import design_from
from pipesmith.model.envelope_milp import envelope_milp
from pipesmith.model.exact_minlp import exact_minlp
from pipesmith.model.exporting import export
from pipesmith.model.hull_lp import hull_lp
from pipesmith.model.solving import Solution, SolverStatus, solve
from pipesmith.model.split_pipe_lp import split_pipe_lp
from pipesmith.model.tree_nlp import tree_nlp
from pipesmith.model.updating import update
from pipesmith.numerics.choice_tables import ChoiceTable, choice_tables
from pipesmith.problem.decomposition import decompose
from pipesmith.problem.trees import shortest_distance_tree

__all__ = [
    "ChoiceTable",
    "Solution",
    "SolverStatus",
    "binary_milp",
    "choice_tables",
    "decompose",
    "design_from",
    "envelope_milp",
    "exact_minlp",
    "export",
    "hull_lp",
    "shortest_distance_tree",
    "solve",
    "split_pipe_lp",
    "tree_nlp",
    "update",
]
