"""Units of measure: those a network is written in, and those a user may type."""

import logging
import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

from pipesmith.errors import InputError, listing
from pipesmith.files.numerals import Numeral
from pipesmith.problem import HeadLossLaw, Network
from pipesmith.problem.economics import DAY
from pipesmith.problem.equipment import ValveKind
from pipesmith.problem.equipment_rules import Level
from pipesmith.problem.network import FOOT

ECHO_LOGGER = "pipesmith.units"

_INCH = 0.0254
_GALLON = 231 * _INCH**3
_HOUR = 3600.0
# Water weighs what it does in EPANET, so that a design for 40 psi shows 40 psi when opened there.
_PSI = FOOT / 0.4333
_PASCAL = _PSI * _INCH**2 / (0.45359237 * 9.80665)
_FORCES = {"psi": _PSI, "kPa": 1e3 * _PASCAL, "bar": 1e5 * _PASCAL, "MPa": 1e6 * _PASCAL}

_LENGTHS = {"m": 1.0, "mm": 1e-3, "cm": 1e-2, "km": 1e3, "in": _INCH, "ft": FOOT}
_VELOCITIES = {"m/s": 1.0, "ft/s": FOOT}
_GRADIENTS = {"m/km": 1e-3, "ft/kft": 1e-3, "m/m": 1.0, "ft/ft": 1.0, "%": 1e-2}
_HEIGHTS = {"mm": 1e-3, "millifeet": FOOT / 1000, "m": 1.0, "in": _INCH, "ft": FOOT}
_TIMES = {"h": _HOUR, "min": 60.0, "s": 1.0, "d": DAY}
_PRICES = {"per m": 1.0, "per ft": 1 / FOOT, "per km": 1e-3}
_VOLUMES = {"m3": 1.0, "L": 1e-3, "ML": 1e3, "gal": _GALLON, "MG": 1e6 * _GALLON, "ft3": FOOT**3}
_FLOWS_BY_KEYWORD = {
    "CFS": ("cfs", FOOT**3),
    "GPM": ("gpm", _GALLON / 60),
    "MGD": ("mgd", 1e6 * _GALLON / DAY),
    "IMGD": ("imgd", 4546.09 / DAY),
    "AFD": ("afd", 43560 * FOOT**3 / DAY),
    "LPS": ("L/s", 1e-3),
    "LPM": ("L/min", 1e-3 / 60),
    "MLD": ("ML/d", 1e3 / DAY),
    "CMH": ("m3/h", 1 / _HOUR),
    "CMD": ("m3/d", 1 / DAY),
    "CMS": ("m3/s", 1.0),
}
_FLOWS = dict(_FLOWS_BY_KEYWORD.values()) | {
    "L/h": 1e-3 / _HOUR,
    "L/d": 1e-3 / DAY,
    "gpd": _GALLON / DAY,
}
_PRESSURES_BY_KEYWORD = {"PSI": "psi", "KPA": "kPa", "METERS": "m", "BAR": "bar", "FEET": "ft"}

FLOW_UNITS = tuple(_FLOWS_BY_KEYWORD)
"""EPANET's keywords, in the order of its codes."""
PRESSURE_UNITS = tuple(_PRESSURES_BY_KEYWORD)
"""EPANET's keywords, in the order of its codes."""
US_FLOW_UNITS = FLOW_UNITS[:5]
SET_BY_PRESSURE = (ValveKind.REDUCING, ValveKind.SUSTAINING, ValveKind.BREAKER)
"""The kinds of valve whose setting is a pressure."""

_SPELLINGS = {
    "m": "metre metres meter meters mh2o mwc mca mce lm ml rm rmt masl mamsl maod",
    "mm": "millimetre millimetres millimeter millimeters",
    "in": 'inch inches " ”',
    "ft": "foot feet lf ftmsl ftamsl",
    "bar": "bars",
    "ms": "mps msec",
    "fts": "fps ftsec",
    "ftkft": "ft1000ft",
    "millifeet": "mft",
    "h": "hr hrs hour hours",
    "min": "mins minute minutes",
    "s": "sec secs second seconds",
    "d": "day days",
    "ls": "lps lsec lsecond litress literss litressecond literssecond litressec literssec",
    "lmin": "lpm litresminute litersminute litresmin litersmin",
    "lh": "lph lhr lhour litreshour litershour",
    "ld": "lpd lday litresday litersday",
    "m3h": "cmh m3hr m3hour",
    "m3d": "cmd m3day kld klday cumday",
    "m3s": "cms m3sec cumec cumecs",
    "cfs": "ft3s",
    "gpm": "usgpm galmin",
    "m3": "cum cbm kl cubicm cubicmetres cubicmeters",
    "l": "litre litres liter liters ltr",
    "ml": "megalitre megalitres megaliter megaliters",
    "gal": "gals gallon gallons usgal usgallons",
    "mg": "mgal milliongallons",
    "ft3": "cf cuft cubicft cubicfeet",
    "%": "cent centage pct",  # "per" is dropped from every spelling
}
_SHORT = {spelling: short for short, others in _SPELLINGS.items() for spelling in others.split()}


@dataclass(frozen=True)
class Unit:
    """A unit, its size in SI units, and the sizes of the others of its kind."""

    symbol: str
    kind: Mapping[str, float] = field(repr=False)

    @property
    def size(self) -> float:
        return self.kind[self.symbol]

    @property
    def name(self) -> str:
        """The symbol, unless that would be lost in a sentence."""
        return "inches" if self.symbol == "in" else self.symbol

    def to_si(self, value: float) -> float:
        # Rounding makes 12 in and 304.8 mm one number.
        return float(f"{value * self.size:.15g}")

    def from_si(self, value: float) -> float:
        return value / self.size

    def show(self, value: float, digits: int = 5) -> str:
        """An SI value as text in this unit, such as '28.45 psi'."""
        rounded = float(f"{self.from_si(value):.{digits}g}")
        return f"{rounded:.15g} {self.symbol}".rstrip()

    def spelled(self, spelling: str) -> "Unit":
        """The unit of this kind that a user means by 'Inches', 'l/s' or '/ft'."""
        wanted = _plain(spelling), _shorten(spelling)  # "ml" is a megalitre, or a linear metre
        for symbol in self.kind:
            if _plain(symbol) in wanted:
                return Unit(symbol, self.kind)
        remedy = (
            f"Use {listing(self.kind, len(_FLOWS))}." if self.symbol else "Give a plain number."
        )
        raise InputError(f"{spelling!r} is not a unit that fits here. {remedy}")

    def read(self, given: str | float, name: str, none: float | None = None) -> float:
        """The SI value of '20m' or '40 psi'. A bare number is in this unit, which is echoed.

        `none` is the value of the word "none", if that has one.
        """
        if isinstance(given, str):
            if none is not None and given.strip().casefold() == "none":
                return none
            numeral = Numeral.of(given)
            value, spelling = numeral.value(numeral.decimal_mark or "."), numeral.unit
            if numeral.is_ambiguous and "," in given:
                raise numeral.ambiguity()
        else:
            value, spelling = float(given), ""
        if not math.isfinite(value):
            raise InputError(f"{given} is not a finite number. Give one, or leave it out.")
        if spelling:
            return self.spelled(spelling).to_si(value)
        self.echo(f"{name} {value:g}")
        return self.to_si(value)

    def echo(self, what: str) -> None:
        if self.symbol:
            logger = logging.getLogger(ECHO_LOGGER)
            logger.info("%s %s: the network's unit, as none is given.", what, self.name)


PLAIN = Unit("", {"": 1.0})
"""For numbers that have no unit."""
SECOND = Unit("s", _TIMES)
SHARE = Unit("", {"": 1.0, "%": 1e-2})
_PERCENT_OPEN = Unit("%", {"%": 1.0})


@dataclass(frozen=True)
class Units:
    """The unit in which a network's author thinks of each quantity. Lengths include heads."""

    flow: Unit
    length: Unit
    diameter: Unit
    pressure: Unit
    velocity: Unit
    gradient: Unit
    roughness: Unit
    unit_cost: Unit
    time: Unit
    volume: Unit

    @classmethod
    def of(cls, network: Network) -> Self:
        us = network.flow_units in US_FLOW_UNITS
        forces = {symbol: size / network.specific_gravity for symbol, size in _FORCES.items()}
        height = Unit("millifeet" if us else "mm", _HEIGHTS)
        return cls(
            flow=Unit(_FLOWS_BY_KEYWORD[network.flow_units][0], _FLOWS),
            length=Unit("ft" if us else "m", _LENGTHS),
            diameter=Unit("in" if us else "mm", _LENGTHS),
            pressure=Unit(
                _PRESSURES_BY_KEYWORD[network.pressure_units], {"m": 1.0, "ft": FOOT, **forces}
            ),
            velocity=Unit("ft/s" if us else "m/s", _VELOCITIES),
            gradient=Unit("ft/kft" if us else "m/km", _GRADIENTS),
            roughness=height if network.law is HeadLossLaw.DARCY_WEISBACH else PLAIN,
            unit_cost=Unit("per ft" if us else "per m", _PRICES),
            time=Unit("h", _TIMES),
            volume=Unit("ft3" if us else "m3", _VOLUMES),
        )

    def setting(self, kind: ValveKind) -> Unit:
        """That of a valve's setting."""
        if kind in SET_BY_PRESSURE:
            return self.pressure
        others = {ValveKind.FLOW_CONTROL: self.flow, ValveKind.POSITIONAL: _PERCENT_OPEN}
        return others.get(kind, PLAIN)

    def seconds(self, given: str | float, name: str) -> float:
        """Those of a duration, or since the start of the simulation: '18:30' or '2 h'."""
        if clock := re.fullmatch(r"(\d{1,6}):([0-5]\d)(?::([0-5]\d))?", str(given)):
            return _HOUR * int(clock[1]) + 60 * int(clock[2]) + int(clock[3] or 0)
        if re.search(r"[\d ][ap]\.?m\.?$", str(given), re.IGNORECASE):
            raise InputError(
                f"{given!r} is a time of day. Give the time since the start of the simulation, "
                'such as "18:00" or "18 h".'
            )
        return self.time.read(given, name)

    def level(self, given: str | float, name: str) -> Level:
        """A level in a tank: a length, or a percentage."""
        is_share = str(given).strip().endswith("%")
        value = (SHARE if is_share else self.length).read(given, name)
        if value < 0 or (is_share and value > 1):
            raise InputError(f"{given!r} is outside any tank. Give 0 or more, and at most 100%.")
        return Level(value, is_share)


def flow_keyword(unit: Unit) -> str:
    """EPANET's keyword for a unit of flow or, if it has none, for the usual one of that system."""
    keywords = {symbol: keyword for keyword, (symbol, _) in _FLOWS_BY_KEYWORD.items()}
    return keywords.get(unit.symbol, "GPM" if unit.symbol == "gpd" else "LPS")


def is_unit(word: str) -> bool:
    """Whether it spells a unit of pressure, velocity or time, or a percentage."""
    return _shorten(word) in map(_shorten, ("m", "ft", "%", *_FORCES, *_VELOCITIES, *_TIMES))


def _shorten(spelling: str) -> str:
    return _SHORT.get(plain := _plain(spelling), plain)


def _plain(spelling: str) -> str:
    return re.sub(r"per|[\s/_.^]", "", unicodedata.normalize("NFKC", spelling).casefold())
