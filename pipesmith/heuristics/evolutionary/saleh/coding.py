"""Binary chromosomes, and the thesis's three meanings for the codes that no option needs."""

from enum import Enum, auto

import numpy as np

from pipesmith.problem import DesignSpace, Flags, Floats, Ints
from pipesmith.problem.options import Variable


class Spare(Enum):
    LEAST = auto()
    """The first codes all mean the least option: no pipe, where that is allowed (table B-1)."""
    LARGEST = auto()
    """The last codes all mean the largest option (table D-1)."""
    FICTITIOUS = auto()
    """The last codes are pipes wider and dearer than any, but closed (table E-1).

    A pipe that must be built cannot be closed, so there they carry what the least option does.
    """


class Coding:
    """Gives each variable the fewest bits that count its options, least significant first."""

    def __init__(self, space: DesignSpace, spare: Spare) -> None:
        widths = np.array([max(int(n - 1).bit_length(), 1) for n in space.counts], dtype=np.int64)
        self.length = int(widths.sum())
        self._variables = np.arange(len(widths))
        self._first = np.cumsum(widths) - widths
        self._owner = np.repeat(self._variables, widths)
        self._place = 1 << (np.arange(self.length) - self._first[self._owner])
        self._shift = (1 << widths) - space.counts if spare is Spare.LEAST else 0 * widths

        meant = np.arange(1 << widths.max(initial=1)) - self._shift[:, None]
        beyond = meant - space.largest[:, None]
        self._fictitious = (beyond > 0) & (spare is Spare.FICTITIOUS)
        self._option = np.where(self._fictitious, 0, np.clip(meant, 0, space.largest[:, None]))
        self._surcharge = np.zeros(meant.shape)
        for row, variable in enumerate(space.variables):
            unreal, prices = self._fictitious[row], variable.costs
            markup = _markup(variable, beyond[row, unreal])
            self._surcharge[row, unreal] = prices[-1] * markup - prices[0]

    def codes(self, chromosomes: Flags) -> Ints:
        """By chromosome and variable, the number that its bits spell."""
        return np.asarray(np.add.reduceat(chromosomes * self._place, self._first, axis=-1))

    def genomes(self, codes: Ints) -> Ints:
        return np.asarray(self._option[self._variables, codes])

    def surcharge(self, codes: Ints) -> Floats:
        """What each chromosome's fictitious pipes add to the cost of its genome."""
        return np.asarray(self._surcharge[self._variables, codes].sum(axis=-1))

    def fictitious(self, codes: Ints) -> Ints:
        """How many fictitious pipes each chromosome has."""
        return np.asarray(self._fictitious[self._variables, codes].sum(axis=-1))

    def chromosome(self, genome: Ints) -> Flags:
        return np.asarray(((genome + self._shift)[self._owner] & self._place) > 0)


def _markup(variable: Variable, steps: Ints) -> Floats:
    """The price of sizes some steps beyond the largest, over the largest's.

    They continue the last step in diameter, and the power law through the last two prices.
    """
    last, before = variable.options[-1], variable.options[-2:][0]
    if not (0 < before.diameter < last.diameter and 0 < before.unit_cost < last.unit_cost):
        return np.asarray(1 + steps, dtype=float)
    ratio = before.diameter / last.diameter
    power = np.log(before.unit_cost / last.unit_cost) / np.log(ratio)
    return np.asarray((1 + steps * (1 - ratio)) ** power)
