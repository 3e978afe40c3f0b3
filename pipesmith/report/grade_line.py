"""The hydraulic grade line, from a source to the critical node."""

from collections import defaultdict

import numpy as np

from pipesmith.problem import Action, Floats
from pipesmith.report.chart import BLUE, EARTH, RED, Axis, Chart, Series, Style
from pipesmith.report.view import View


def grade_line(view: View) -> Chart | None:
    """In the critical node's worst load case; `None` if no source reaches that node."""
    network, node, unit = view.network, view.critical[0], view.units.length
    case = int(view.envelope.case[node])
    record = view.result.check.records[case]
    path, lengths = supply_path(view, node, record.flow)
    head = record.head[path] / unit.size
    if len(path) < 2 or not np.isfinite(head).all():
        return None
    distance = np.cumsum(lengths) / unit.size
    ground = network.elevation[path] / unit.size
    required = ground + view.problem.criteria[case].stated_pressure[path] / unit.size
    if not network.nodes[path[0]].is_tank:
        ground[0] = min(ground[:2])  # a reservoir's elevation is only its water level
    y = Axis.around(f"Level ({unit.symbol})", head, ground, required, pad=0.1)
    source, critical = (network.nodes[end] for end in (path[0], node))
    limited = np.isfinite(required)
    style: Style = "dashes" if limited.sum() > 1 else "dots"
    earth = np.r_[distance, distance[-1], 0], np.r_[ground, y.low, y.low]
    series = [
        Series("Ground", *earth, EARTH, "band"),
        Series("Head required", distance[limited], required[limited], RED, style),
        Series("Hydraulic grade", distance, head, BLUE),
        Series("Critical node", distance[-1:], head[-1:], RED, "rings", critical.id),
    ]
    caption = f"From {source.kind} {source.id} to node {critical.id}, along the greatest flows"
    if len(view.problem.cases) > 1:
        caption += f", in load case {view.problem.cases[case].name}"
    if network.duration:
        caption += ", at the time of highest demand, which need not be that of lowest pressure"
    x = Axis.around(f"Distance from the source ({unit.symbol})", distance, pad=0.02)
    return Chart("Hydraulic grade line", x, y, [s for s in series if len(s.x)], f"{caption}.")


def supply_path(view: View, node: int, flow: Floats) -> tuple[list[int], list[float]]:
    """The nodes from a source to `node`, and the length of pipe that leads to each.

    It is a depth-first search upstream that tries the greatest inflow first, so it gets past dead
    ends and pumped loops. It gives no nodes if no source is connected.
    """
    network, space = view.network, view.problem.space
    by_pipe = np.bincount(space.pipe_of, flow[: len(space.pipe_of)])
    flows = [*by_pipe.tolist(), *flow[len(space.pipe_of) :].tolist()]
    actions = [*view.pipes.texts["action"], *[Action.KEEP] * len(network.devices)]
    feeders = defaultdict(list)
    for link, inflow, action in zip(network.links, flows, actions, strict=True):
        if action != Action.OMIT and link.id not in view.decisions.built.absent_links:
            start, end = network.node_index[link.start], network.node_index[link.end]
            length = getattr(link, "length", 0.0)
            feeders[end].append((inflow, start, length))
            feeders[start].append((-inflow, end, length))

    onward: dict[int, tuple[int, float]] = {}
    waiting = [(node, node, 0.0)]
    while waiting:
        here, downstream, length = waiting.pop()
        if here in onward:
            continue
        onward[here] = downstream, length
        if network.nodes[here].is_source:
            steps = [(here, 0.0)]
            while steps[-1][0] != node:
                steps.append(onward[steps[-1][0]])
            return [step[0] for step in steps], [step[1] for step in steps]
        waiting += [(upstream, here, length) for _, upstream, length in sorted(feeders[here])]
    return [], []
