"""The yardstick: EPANET held open in memory and driven from Python, with nothing to slow it.

It sets the diameters, solves at the file's own accuracy from the last flows, and reads the heads,
at every step of the duration.
"""

import ctypes
import tempfile
import warnings
from pathlib import Path

import numpy as np
from epanet import toolkit as en

from pipesmith.files.inp.as_built import with_twins
from pipesmith.files.inp.writer import built_file
from pipesmith.files.units import Units
from pipesmith.hydraulics.evaluator import METRES_PER_VELOCITY, Appraisal, Evaluator, violation_of

NO_PIPE = 1e-5


class PlainEpanet(Evaluator):
    """For one load case, with limits on pressure and the highest velocity."""

    def __init__(self, problem):
        super().__init__(problem)
        self.units, self.folder = Units.of(problem.network), tempfile.TemporaryDirectory()
        network, report = (Path(self.folder.name, name) for name in ("in.inp", "out.rpt"))
        network.write_text(built_file(with_twins(problem.space)).text, encoding="utf-8")
        project = self.project = en.createproject()
        en.open(project, str(network), str(report), "")
        en.setstatusreport(project, en.NO_REPORT)
        en.setreport(project, "MESSAGES NO")
        self.sized = np.flatnonzero(problem.space.variable >= 0)
        self.links = [en.getlinkindex(project, problem.space.link_ids[n]) for n in self.sized]
        for link, sized in zip(self.links, self.sized, strict=True):
            if en.getlinktype(project, link) == en.PIPE and not problem.space.closed[sized]:
                en.setlinkvalue(project, link, en.INITSTATUS, en.OPEN)
        self.nodes = [en.getnodeindex(project, node.id) - 1 for node in problem.network.nodes]
        self.head_buffer, self.head = buffer(len(self.nodes))
        self.velocity_buffer, self.velocity = buffer(len(problem.space.link_ids))
        en.openH(project)

    def diameters(self, genomes):
        metres = self.problem.space.diameters_of(genomes)[:, self.sized]
        return (np.maximum(metres, NO_PIPE) / self.units.diameter.size).tolist()

    def simulate(self, diameters, with_velocity=False):
        """Least heads and the highest velocity of each design, in the file's units and order."""
        project, set_value, diameter_code = self.project, en.setlinkvalue, en.DIAMETER
        heads, fastest = np.empty((len(diameters), len(self.nodes))), np.zeros(len(diameters))
        with warnings.catch_warnings(action="ignore"):
            for number, design in enumerate(diameters):
                for link, diameter in zip(self.links, design, strict=True):
                    set_value(project, link, diameter_code, diameter)
                en.initH(project, en.NOSAVE)
                en.runH(project)
                en.getnodevalues(project, en.HEAD, self.head_buffer)
                heads[number] = self.head
                while self.problem.network.duration and en.nextH(project):
                    en.runH(project)
                    en.getnodevalues(project, en.HEAD, self.head_buffer)
                    np.minimum(heads[number], self.head, out=heads[number])
                if with_velocity:
                    en.getlinkvalues(project, en.VELOCITY, self.velocity_buffer)
                    fastest[number] = self.velocity.max()
        return heads, fastest

    def appraise(self, genomes, **_):
        """Without states: the yardstick reads no flows."""
        (criteria,), metre = self.problem.criteria, self.units.length.size
        heads, fastest = self.simulate(self.diameters(genomes), np.isfinite(criteria.max_velocity))
        pressure = heads[:, self.nodes] * metre - self.problem.network.elevation
        spare_velocity = METRES_PER_VELOCITY * (criteria.max_velocity - fastest * metre)
        margins = np.column_stack(
            [pressure - criteria.min_pressure, criteria.max_pressure - pressure, spare_velocity]
        )
        return Appraisal(self.problem.space.cost_of(genomes), violation_of(margins), margins, None)

    def close(self):
        en.deleteproject(self.project)
        self.folder.cleanup()


def buffer(count):
    """An array of the toolkit's, and NumPy's view of it."""
    array = en.doubleArray(count)
    return array, np.ctypeslib.as_array((ctypes.c_double * count).from_address(int(array.cast())))
