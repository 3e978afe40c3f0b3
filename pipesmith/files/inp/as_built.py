"""The pipes, junctions and equipment that are there once a design is built."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from pipesmith.problem import (
    Action,
    Choice,
    Design,
    DesignSpace,
    Device,
    Network,
    Node,
    Pipe,
    Size,
)
from pipesmith.problem.equipment import Pump
from pipesmith.problem.equipment_choices import Schedule, TankChoice
from pipesmith.problem.equipped import Equipped, built_tanks, equipped
from pipesmith.problem.names import unused_id


class Stretch(NamedTuple):
    """One pipe of the built network.

    `place` is the ID of the given pipe, or of the twin, that it is or is a segment of. `size` is
    that of new pipe. An `omitted` pipe stays in the file, closed.
    """

    pipe: Pipe
    place: str
    size: Size | None = None
    omitted: bool = False


@dataclass
class AsBuilt:
    """
    Attributes:
        given: The network that the user's file describes.
        tanks: Those that stand, by name.
        joints: The junctions added between the segments of split pipes.
    """

    given: Network
    equipped: Equipped
    tanks: Mapping[str, TankChoice]
    schedules: Mapping[str, Schedule]
    stretches: list[Stretch] = field(default_factory=list)
    joints: list[Node] = field(default_factory=list)

    @property
    def network(self) -> Network:
        """The problem's, with the equipment of the design but not its pipes."""
        return self.equipped.network

    @property
    def nodes(self) -> tuple[Node, ...]:
        return (*self.network.nodes, *self.joints)

    @property
    def links(self) -> tuple[Pipe | Device, ...]:
        return (*(stretch.pipe for stretch in self.stretches), *self.network.devices)

    def has_in_file(self, link: Pipe | Device) -> bool:
        """What is left out stays in the user's file, shut, unless it was only a candidate."""
        if isinstance(link, Pump) and link.beside:
            return link.id not in self.equipped.absent_links
        absent, given = self.equipped.absent_tanks, self.given.node_index
        return not any(end in absent and end not in given for end in (link.start, link.end))


def as_given(space: DesignSpace) -> AsBuilt:
    return as_built(space, Design({}))


def with_twins(space: DesignSpace, design: Design | None = None) -> AsBuilt:
    """The given pipes and every twin, which are the links of `space`, with a design's equipment."""
    built = as_given(space) if design is None else as_built(space, replace(design, choices={}))
    for pipe, twin in space.twin_ids.items():
        omitted = pipe in built.equipped.absent_links
        beside = replace(_twin(space.network.pipe(pipe), twin), closed=omitted)
        built.stretches.append(Stretch(beside, twin, omitted=omitted))
    return built


def as_built(space: DesignSpace, design: Design) -> AsBuilt:
    network, tanks = space.network, built_tanks(space, design)
    built = AsBuilt(network.as_given, equipped(network, design), tanks, design.schedules)
    taken = {*network.node_index, *space.link_ids, *(device.id for device in network.devices)}
    keep = Choice(Action.KEEP)
    for link, given in enumerate(network.pipes):
        choice = design.choices.get(given.id, keep)
        if given.id in built.equipped.absent_links:
            choice = Choice(Action.OMIT)
        pipe = given
        if given.closed and not space.closed[link] and given.id in design.choices:
            pipe = replace(given, closed=False)
        match choice.action:
            case Action.KEEP:
                built.stretches.append(Stretch(pipe, pipe.id))
            case Action.OMIT:
                built.stretches.append(Stretch(replace(pipe, closed=True), pipe.id, omitted=True))
            case Action.CLEAN:
                cleaned = replace(pipe, roughness=choice.roughness_of(None, pipe))
                built.stretches.append(Stretch(cleaned, pipe.id))
            case Action.DUPLICATE:
                built.stretches.append(Stretch(pipe, pipe.id))
                twin = space.twin_ids.get(pipe.id) or unused_id(pipe.id, "_dup", taken)
                _lay(built, _twin(pipe, twin), choice, taken)
            case _:
                _lay(built, pipe, choice, taken)
    return built


def _twin(pipe: Pipe, name: str) -> Pipe:
    # It keeps the pipe's check valve, which it would otherwise bypass.
    return replace(pipe, id=name, closed=False)


def _lay(built: AsBuilt, pipe: Pipe, choice: Choice, taken: set[str]) -> None:
    """Lay a choice's segments. The first has the pipe's ID and status; all share its minor loss."""
    segments = [segment for segment in choice.segments if segment.share > 0]
    ends = list(itertools.accumulate(segment.share for segment in segments))
    joints = [
        _joint(built.network, pipe, share, unused_id(pipe.id, f"_j{number}", taken))
        for number, share in enumerate(ends[:-1], start=1)
    ]
    built.joints += joints
    nodes = [pipe.start, *(joint.id for joint in joints), pipe.end]
    bends = _along(built.network, pipe)[1:-1] if joints else []
    for number, (size, share) in enumerate((s.size, s.share) for s in segments):
        laid = replace(pipe, diameter=size.diameter, roughness=choice.roughness_of(size, pipe))
        if joints:
            on_it = np.searchsorted(ends[:-1], [bend[0] for bend in bends]) == number
            laid = replace(
                laid,
                id=unused_id(pipe.id, f"_s{number + 1}", taken) if number else pipe.id,
                start=nodes[number],
                end=nodes[number + 1],
                length=pipe.length * share,
                minor_loss=pipe.minor_loss * share,
                closed=pipe.closed and not number,
                check_valve=pipe.check_valve and not number,
                vertices=tuple(itertools.compress(pipe.vertices, on_it)),
            )
        built.stretches.append(Stretch(laid, pipe.id, size))


def _joint(network: Network, pipe: Pipe, share: float, name: str) -> Node:
    start, end = network.node(pipe.start), network.node(pipe.end)
    elevation = start.elevation + share * (end.elevation - start.elevation)
    if not (route := _along(network, pipe)):
        return Node(name, elevation)
    shares, *axes = zip(*route, strict=True)
    x, y = (float(np.interp(share, shares, axis)) for axis in axes)
    return Node(name, elevation, position=(x, y))


def _along(network: Network, pipe: Pipe) -> list[tuple[float, float, float]]:
    """The share of the way, x and y of each point of the pipe's drawing, if it has one."""
    start, end = network.node(pipe.start).position, network.node(pipe.end).position
    if start is None or end is None:
        return []
    points = [start, *pipe.vertices, end]
    way = [0.0, *itertools.accumulate(map(math.dist, points, points[1:]))]
    return [(gone / (way[-1] or 1), *point) for gone, point in zip(way, points, strict=True)]
