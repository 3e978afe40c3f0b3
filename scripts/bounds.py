"""The gap that `pipesmith bound` proves, and the gap that SCIP proves on the exact model."""

import harness
import utility_models

import pipesmith as ps
from pipesmith.files.inp.reader import network_from
from pipesmith.model.solving.solvers import SOLVERS
from pipesmith.problem.network import SourceFile

NETWORKS = {
    "two-loop": (10, 419_000),
    "hanoi": (10, 6_081_128),
    "new-york": (10, 38_637_600),
    "hanoi-pump": (60, 6_081_128),
    "kadu": (120, 125_019_790),
    "fossolo": (120, 27_969),
    "zhi-jiang": (120, 7_064_783),
    "modena": (120, 2_505_633),
    "balerma": (300, 1_920_389),
    "zhi-jiang-tank": (120, 7_064_783),
    "balerma-prv": (120, 1_920_389),
    "kl-pump": (120, 7_872_388),
    "kl": (120, 7_872_388),
}
"""Seconds, and the least cost known, which the prover is not told."""
_LIFT = 30.0


def problem_named(name: str) -> ps.Problem:
    if name in utility_models.EQUIPPED:
        return utility_models.problem_named(name)[0]
    return hanoi_through_a_pump() if name == "hanoi-pump" else harness.load(name)


def hanoi_through_a_pump() -> ps.Problem:
    """Its source is lower, and a pump lifts the whole demand back to the same head."""
    plain = harness.load("hanoi")
    network, (source,) = plain.network, plain.network.sources
    demand = 1000 * sum(node.demand for node in network.junctions)
    lines = [
        "[JUNCTIONS]",
        *(f"{n.id} {n.elevation} {1000 * n.demand!r}" for n in network.junctions),
        f"{source.id} 0 0\n[RESERVOIRS]\nWell {source.head - _LIFT}\n[PIPES]",
        *(f"{p.id} {p.start} {p.end} {p.length} 1016 {p.roughness}" for p in network.pipes),
        f"[PUMPS]\nLift Well {source.id} HEAD lift\n[CURVES]\nlift {demand!r} {_LIFT}",
        "[OPTIONS]\nUnits LPS\n[END]",
    ]
    pumped = network_from(SourceFile("hanoi-pump.inp", "\n".join(lines)))
    return ps.Problem(pumped, plain.catalogue, plain.limits)


def gap(bound: float | None, least: float) -> str:
    if bound is None:
        return "none"
    return "proven" if bound >= least * (1 - 1e-4) else f"{1 - bound / least:.2%}"


def by_pipesmith(problem: ps.Problem, seconds: float, workers: int | None) -> tuple:
    result = ps.bound(problem, time_limit=seconds, workers=workers)
    return result.cost, result.lower_bound, result.seconds, result.status


def by_scip(problem: ps.Problem, seconds: float, _: int | None) -> tuple:
    try:
        model = ps.model.exact_minlp(problem)
    except ps.InputError:
        return None, None, 0, "refused"
    solution = ps.model.solve(model, "scip", time_limit=seconds, gap=1e-4)
    return solution.objective, solution.bound, solution.seconds, solution.status


def main() -> None:
    parser = harness.parser(__doc__, NETWORKS)
    parser.add_argument("--only", choices=("pipesmith", "scip"), help="leave the other one out")
    options = parser.parse_args()
    provers = [options.only] if options.only else ["pipesmith", "scip"]
    if "scip" in provers and not SOLVERS["scip"].is_installed():
        parser.error("SCIP is missing: pip install 'pipesmith[scip]', or give --only pipesmith.")
    harness.print_header(
        "Network", "Limit, s", "Prover", "Design", "Lower bound", "Gap", "Took, s", "Status"
    )
    for name in options.names:
        problem, (seconds, least) = problem_named(name), NETWORKS[name]
        for prover in provers:
            prove, limit = (
                by_scip if prover == "scip" else by_pipesmith,
                seconds * options.time_scale,
            )
            cost, bound, took, status = prove(problem, limit, options.workers)
            figures = harness.money(cost), harness.money(bound), gap(bound, least), f"{took:.1f}"
            harness.print_row(name, f"{limit:g}", prover, *figures, status)


if __name__ == "__main__":
    main()
