"""Many designs, in any of the forms in which a user may give them, as one array of genomes."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from os import PathLike
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pipesmith.api.given import GivenDesign, given_design
from pipesmith.errors import Faults, InputError, listing
from pipesmith.problem import Design, DesignSpace, Ints
from pipesmith.problem.equipment_choices import Decision, Kind, Timetable

GivenDesigns: TypeAlias = ArrayLike | GivenDesign | Iterable[GivenDesign | Sequence[int]]

_BY_PIPE = (Mapping, str, PathLike)


class GenomeReader:
    """Remembers the option that each choice or diameter meant, since matching one is slow."""

    def __init__(self, space: DesignSpace) -> None:
        self._space = space
        self._known: dict[str, dict[object, int]] = {pipe: {} for pipe in space.variable_of}

    def read(self, designs: GivenDesigns) -> Ints:
        """A single design makes a batch of one."""
        if hasattr(designs, "__array__"):
            return self._checked(designs)
        alone = isinstance(designs, _BY_PIPE) or not isinstance(designs, Iterable)
        rows: list[Any] = [designs] if alone else list(designs)  # type: ignore[arg-type]
        if not rows:
            return np.empty((0, len(self._space.counts)), dtype=np.int64)
        for number, row in enumerate(rows):
            if not isinstance(row, list) and isinstance(row, _BY_PIPE):
                faults = Faults()
                with faults.gathering(f"design {number}"):
                    rows[number] = self._genome(row)
                faults.raise_any()
        return self._checked(rows)

    def _checked(self, rows: object) -> Ints:
        counts = self._space.counts
        try:
            numbers = np.atleast_2d(np.asarray(rows))
        except ValueError:  # the rows differ in length
            numbers = np.empty(0)
        if numbers.dtype.kind not in "biuf":
            raise InputError(
                "the designs are not numbers. Give each as a list of option numbers, a result's "
                ".design, or a dict of diameters in metres by pipe."
            )
        if numbers.shape[1:] != counts.shape:
            raise InputError(
                f"each design needs {len(counts)} option numbers, one for each decision. "
                "Give a row of that length for each."
            )
        with np.errstate(invalid="ignore"):
            genomes = numbers.astype(np.int64, order="C")
        if numbers.dtype.kind == "f":
            genomes[genomes != numbers] = -1
        unsigned = genomes.view(np.uint64)  # so that one pass also finds the negative numbers
        if (unsigned.max(axis=0, initial=0) >= counts).any():
            row, variable = np.argwhere(unsigned >= counts)[0]
            raise InputError(
                f"design {row}: {numbers[row, variable]:g} is no option of "
                f"{self._subject(variable)}. Give a whole number from 0 to "
                f"{counts[variable] - 1}, or else a dict of diameters in metres by pipe."
            )
        return genomes

    def _subject(self, variable: int) -> str:
        pipes, equipment = self._space.variables, self._space.equipment.variables
        if variable < len(pipes):
            return f"pipe {listing(pipes[variable].pipes)}"
        kind, name, _ = equipment[variable - len(pipes)].decision
        return f"the schedule of {name}" if kind in (Kind.STEP, Kind.LEVELS) else f"{kind} {name}"

    def _genome(self, given: GivenDesign) -> list[int]:
        space = self._space
        if not (space.equipment or (isinstance(given, Design) and given.has_equipment)):
            return self._of_pipes(self._remembered(given))
        design = given_design(space, given)
        genome = self._of_pipes(self._options(design))
        for variable in space.equipment.variables:
            choice = design.choice_for(variable.decision)
            if choice not in variable.options or not self._has_its_steps(design, variable.decision):
                raise InputError(
                    f"{self._subject(len(genome))} is none of those on offer. "
                    "Choose one that is, or give this design to pipesmith.check."
                )
            genome.append(variable.options.index(choice))
        return genome

    def _has_its_steps(self, design: Design, decision: Decision) -> bool:
        schedule = design.schedules.get(decision.element)
        if decision.kind is not Kind.STEP or not isinstance(schedule, Timetable):
            return True
        shape = self._space.equipment.timetable_shape(decision.element)
        return (schedule.step, len(schedule.running)) == shape

    def _remembered(self, given: GivenDesign) -> dict[str, int]:
        stated = given.choices if isinstance(given, Design) else given
        if isinstance(stated, Mapping) and stated.keys() <= self._known.keys():
            with suppress(KeyError, TypeError):
                return {pipe: known[stated.get(pipe)] for pipe, known in self._known.items()}
        options = self._options(given_design(self._space, given))
        if isinstance(stated, Mapping) and stated.keys() <= self._known.keys():
            for pipe, known in self._known.items():
                known[stated.get(pipe)] = options[pipe]
        return options

    def _of_pipes(self, options: Mapping[str, int]) -> list[int]:
        genome = [options[variable.pipes[0]] for variable in self._space.variables]
        for pipe, variable in self._space.variable_of.items():
            if options[pipe] != genome[variable]:
                group = listing(self._space.variables[variable].pipes)
                raise InputError(f"pipes {group} must share one size. Give them the same.")
        return genome

    def _options(self, design: Design) -> dict[str, int]:
        space, options = self._space, {}
        for pipe, variable in space.variable_of.items():
            with suppress(ValueError):
                options[pipe] = space.variables[variable].options.index(design.choices[pipe])
        if others := [pipe for pipe in space.variable_of if pipe not in options]:
            raise InputError(
                f"pipe {listing(others)} is split, or has a size that is not on offer. "
                "Choose one that is, or give this design to pipesmith.check."
            )
        return options
