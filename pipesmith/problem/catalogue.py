"""The pipe sizes on offer, and their prices."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from pipesmith.errors import InputError, text_fault

SAME_DIAMETER = 1e-4
"""Diameters this close, in metres, are one size rounded in two ways."""


@dataclass(frozen=True)
class Size:
    """One row of a price list.

    `diameter` is the inner diameter and `unit_cost` the price of a metre. `pressure_class` is the
    highest pressure that the pipe may carry, in metres. Without a `roughness`, a pipe keeps the
    one that the network gives it.

    Attributes:
        name, material: What the price list calls it, and what it is made of.
        nominal_diameter: The diameter by which it is sold, in metres.
    """

    diameter: float
    unit_cost: float
    roughness: float | None = None
    name: str = ""
    material: str = ""
    nominal_diameter: float | None = None
    pressure_class: float = math.inf

    def __post_init__(self) -> None:
        # A catalogue sorts its sizes before any problem checks them.
        numbers = (pair for pair in vars(self).items() if pair[0] not in ("name", "material"))
        if fault := text_fault(numbers, "Size"):
            raise InputError(fault)


@dataclass(frozen=True)
class Catalogue:
    """Sizes from narrowest to widest. With `allows_omission`, a pipe may be left out.

    A price list in a file has these columns, in any order and with any unit:

    - `diameter_mm` is the inner diameter, also headed Inner diameter, ID (mm), Bore, Size or Ø.
      `outer_diameter_mm` and `wall_thickness_mm` (OD, Wall, Espesor) together stand for it. Failing
      those, a nominal diameter does, with a warning.
    - `unit_cost_per_m` is also headed Cost per ft, Price (€/m), Rate, $/m, Costo unitario or Total
      cost. A column `unit` may say, row by row, what length it is for. A price in parts, such as
      pipe and laying, is read from its total, and refused without one. Any other second column of
      costs is left out with a warning.
    - `roughness` (C, Hazen-Williams C, Manning n, ks) and `pressure_class_bar` (Pressure rating,
      PN) are optional.
    - So are `nominal_diameter_mm` (Nominal size, DN), `name` (Product, Description) and `material`,
      which serve to pick sizes and to label the output.

    Attributes:
        sizes: The rows of the price list.
    """

    sizes: tuple[Size, ...]
    allows_omission: bool = False

    def __post_init__(self) -> None:
        ordered = sorted(dict.fromkeys(self.sizes), key=lambda s: (s.diameter, s.unit_cost))
        object.__setattr__(self, "sizes", tuple(ordered))

    def __iter__(self) -> Iterator[Size]:
        return iter(self.sizes)

    def __len__(self) -> int:
        return len(self.sizes)
