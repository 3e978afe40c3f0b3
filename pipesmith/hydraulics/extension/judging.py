"""The final check of users' rules: each as it was written, on EPANET's own heads and flows."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pipesmith.hydraulics.extension.leaves import value_in
from pipesmith.hydraulics.extension.scoring import solvers_for
from pipesmith.hydraulics.verdict import Limit, RuleFinding, RuleFindings, Violation
from pipesmith.problem import Design
from pipesmith.problem.algebra.terms import Leaf, Member, Probe, Term, evaluation
from pipesmith.problem.extension import Extension, Relation


def judged(
    extension: Extension, design: Design, probed: Mapping[Probe, float]
) -> tuple[RuleFindings, list[Violation]]:
    own: dict[Member, float] = {}

    def of_leaf(leaf: Leaf) -> np.float64:
        if isinstance(leaf, Probe | Member):
            return np.float64(probed[leaf] if isinstance(leaf, Probe) else own[leaf])
        return np.float64(value_in(design, leaf))

    value_of: Callable[[Term], Any] = evaluation(of_leaf)
    own |= {unknown: float(value_of(formula)) for unknown, formula in extension.formulas.items()}
    for subproblem, solver in zip(extension.subproblems, solvers_for(extension), strict=True):
        own |= zip(subproblem.unknowns, solver.settle(value_of, 1).values[0].tolist(), strict=True)
    findings, violations, costs = [], [], dict[str, float]()
    for relation in extension.relations:
        findings.append(finding := _finding(relation, value_of))
        if not finding.holds:
            violations.append(_violation(relation, finding))
    for name, place, term in extension.costs:
        if not math.isfinite(cost := float(value_of(term))):
            message = f"The cost that rule {name} adds ({place}) is undefined for this design."
            violations.append(Violation(Limit.RULE, name, cost, 0.0, message))
        costs[name] = costs.get(name, 0.0) + (cost if math.isfinite(cost) else 0.0)
    values = {str(unknown): own[unknown] + 0.0 for unknown in extension.unknowns}
    return RuleFindings(tuple(findings), costs, values), violations


def _finding(relation: Relation, value_of: Callable[[Term], Any]) -> RuleFinding:
    left, right = float(value_of(relation.left)), float(value_of(relation.right))
    tolerance = relation.tolerance
    if relation.left.unknowns or relation.right.unknowns:  # as a solver judges
        tolerance *= max(1.0, *(abs(side) for side in (left, right) if math.isfinite(side)), 0.0)
    spare = -abs(left - right) if relation.is_equation else right - left
    sides = (left, "=" if relation.is_equation else "at most", right)
    if not relation.left.parts:
        sides = (right, "=" if relation.is_equation else "at least", left)
    name = relation.name
    return RuleFinding(
        str(name), name.component, relation.place, *sides, spare, spare >= -tolerance
    )


def _violation(relation: Relation, finding: RuleFinding) -> Violation:
    moments = {(probe.case, probe.time) for probe in relation.left.probes | relation.right.probes}
    case, time = moments.pop() if len(moments) == 1 else (None, None)
    if math.isnan(finding.spare):
        problem = "is undefined for this design"
    else:
        sense = "" if finding.sense == "=" else f"{finding.sense} "
        problem = f"fails: {finding.value:.7g} must be {sense}{finding.bound:.7g}"
    message = f"Rule {finding.name} ({finding.place}) {problem}."
    return Violation(Limit.RULE, finding.name, finding.value, finding.bound, message, case, time)
