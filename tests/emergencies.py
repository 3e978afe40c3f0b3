"""Networks for fires and outages, with answers that can be worked out by hand."""

from dataclasses import replace

import pipesmith as ps
from tests.networks import catalogue

HOUR = 3600
EMERGENCY = ps.Limits(min_pressure=14)


def head_loss(flow, length, diameter, roughness=130):
    """Hazen-Williams, in SI units."""
    return 10.6668 * length * flow**1.852 / (roughness**1.852 * diameter**4.871)


def flow_for(loss, length, diameter):
    return (loss / head_loss(1.0, length, diameter)) ** (1 / 1.852)


def with_outages(problem, limits=EMERGENCY, demand_factor=0.7, **timing):
    outages = ps.outage_cases(problem.network.select_pipes(), limits, demand_factor, **timing)
    return replace(problem, cases=(ps.LoadCase(), *outages))


def with_fires(problem, flow, limits=EMERGENCY, **timing):
    fires = ps.fire_cases(problem.network.select_junctions(), flow, limits, **timing)
    return replace(problem, cases=(ps.LoadCase(), *fires))


def ring_with_spur():
    """R feeds A and B, which are joined. C hangs from B. The ground is level."""
    nodes = (
        ps.Node("A", 0, 0.01),
        ps.Node("B", 0, 0.02),
        ps.Node("C", 0, 0.005),
        ps.Node("R", 50, head=50),
    )
    lengths = {"RA": 800, "RB": 1200, "AB": 600, "BC": 400}
    pipes = tuple(ps.Pipe(name, *name, length, 0.15, 130) for name, length in lengths.items())
    return ps.Problem(ps.Network(nodes, pipes), catalogue((0.08, 0.15, 0.2)), ps.Limits(20))


def star(rays):
    """Junction `Jn` draws 1 L/s through its own 100 mm pipe `Pn` of 100 + n m, under 50 m."""
    nodes = [ps.Node(f"J{n}", 0, 0.001, position=(n % 20, 1 + n // 20)) for n in range(rays)]
    pipes = tuple(ps.Pipe(f"P{n}", "R", f"J{n}", 100 + n, 0.1, 130) for n in range(rays))
    network = ps.Network((*nodes, ps.Node("R", 50, head=50, position=(0, 0))), pipes)
    return ps.Problem(network, catalogue((0.1, 0.15)), ps.Limits(20))
