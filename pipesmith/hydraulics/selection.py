"""Chooses the fastest evaluator that can simulate a problem."""

from pipesmith.errors import listing
from pipesmith.hydraulics.clock import CLOCK
from pipesmith.hydraulics.epanet.evaluator import EpanetEvaluator
from pipesmith.hydraulics.evaluator import Evaluator
from pipesmith.problem import Network, Problem
from pipesmith.problem.equipment import Pump, Valve


def evaluator_for(problem: Problem, workers: int = 1) -> Evaluator:
    if obstacle_in(problem.network):
        return EpanetEvaluator(problem, workers)
    # Imported late: a check never needs Numba, which is slow to load.
    with CLOCK.paused():
        from pipesmith.hydraulics.kernel.evaluator import KernelEvaluator

    return KernelEvaluator(problem, workers)


def obstacle_in(network: Network) -> str | None:
    """What keeps the kernel from following a model, if anything does."""
    if bare := [device.id for device in network.devices if not isinstance(device, Pump | Valve)]:
        return f"the kernel has no law for device {listing(bare)}"
    reservoirs = {node.id for node in network.sources} - {tank.node for tank in network.tanks}
    if watched := [c.node for c in network.controls if c.enabled and c.node in reservoirs]:
        return f"the kernel cannot follow a control on the level of reservoir {listing(watched)}"
    return None
