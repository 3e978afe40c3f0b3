"""The yardstick for many load cases: what an engineer would script around EPANET.

It starts with the smallest size everywhere. While a case fails, it follows the water back from the
worst junction, and widens the pipe on that route that gains most head for its cost.
"""

import warnings

import numpy as np
from epanet import toolkit as en
from plain_epanet import PlainEpanet, buffer


class GreedyWidening:
    """For a steady gravity network whose pipes are all new, and whose cases add demands."""

    def __init__(self, problem):
        self.problem, self.space, self.epanet = problem, problem.space, PlainEpanet(problem)
        self.genome = np.zeros_like(self.space.counts)
        self.flow_buffer, self.flow = buffer(len(self.genome))
        self.links = np.array(self.epanet.links) - 1
        self.epanet.simulate(self.epanet.diameters(self.genome[None]))
        self.around = [[] for _ in problem.network.nodes]
        for link, (start, end) in enumerate(self.space.ends.tolist()):
            self.around[start].append((link, end, -1))
            self.around[end].append((link, start, 1))

    def design(self):
        """A widening can harm a case that passed, so it goes on until a whole pass changes none."""
        with self.epanet, warnings.catch_warnings(action="ignore"):
            while sum(map(self._serve, self.problem.cases, self.problem.criteria)):
                pass
        return self.space.design(self.genome)

    def _serve(self, case, criteria) -> int:
        """Return the number of widenings."""
        epanet, network = self.epanet, self.problem.network
        needed, widenings = network.elevation + criteria.least_pressure, 0
        self._draw(case, 1)
        while True:
            en.initH(epanet.project, en.NOSAVE)
            en.runH(epanet.project)
            en.getnodevalues(epanet.project, en.HEAD, epanet.head_buffer)
            head = epanet.head[epanet.nodes] * epanet.units.length.size
            if (head >= needed).all():
                self._draw(case, -1)
                return widenings
            self._widen(head, int((head - needed).argmin()))
            widenings += 1

    def _draw(self, case, sign):
        epanet = self.epanet
        for name, flow in case.extra_demands.items():
            node = en.getnodeindex(epanet.project, name)
            base = en.getbasedemand(epanet.project, node, 1)
            en.setbasedemand(epanet.project, node, 1, base + sign * flow / epanet.units.flow.size)

    def _widen(self, head, node):
        epanet, space = self.epanet, self.space
        en.getlinkvalues(epanet.project, en.FLOW, self.flow_buffer)
        flow, route = self.flow[self.links], []
        while not self.problem.network.is_source[node]:
            link, node, _ = max(self.around[node], key=lambda way: way[2] * flow[way[0]])
            if self.genome[link] < space.largest[link]:
                route.append(link)
        now = route, self.genome[route]
        wider = route, self.genome[route] + 1
        loss = np.abs(head[space.start[route]] - head[space.end[route]])
        gain = loss * (1 - (space.diameter[now] / space.diameter[wider]) ** 4.871)
        link = route[(gain / (space.cost[wider] - space.cost[now])).argmax()]
        self.genome[link] += 1
        diameter = space.diameter[link, self.genome[link]] / epanet.units.diameter.size
        en.setlinkvalue(epanet.project, epanet.links[link], en.DIAMETER, diameter)
