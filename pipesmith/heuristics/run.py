"""The import path that the manual gives for writing a method."""

from pipesmith.heuristics.search.budget import BudgetSpent, Settings
from pipesmith.heuristics.search.run import Progress, Run

__all__ = ["BudgetSpent", "Progress", "Run", "Settings"]
