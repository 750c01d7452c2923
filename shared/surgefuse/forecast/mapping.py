"""How a study's inputs follow from a storm's landfall."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from surgefuse.arrays import Floats
from surgefuse.errors import InputError
from surgefuse.forecast.gate import nearest_turn
from surgefuse.forecast.landfall import AMBIENT_MB, Landfalls
from surgefuse.forecast.settings import Rule, Scaled

KM_PER_NMI = 1.852
M_S_PER_KT = KM_PER_NMI / 3.6
MILES_PER_NMI = KM_PER_NMI / 1.609344

QUANTITIES: dict[str, Callable[[Landfalls], Floats]] = {
    "lon": lambda storms: storms.lon,
    "lat": lambda storms: storms.lat,
    "along_gate_km": lambda storms: storms.along_gate_km,
    "heading_deg": lambda storms: storms.heading_deg,
    "speed_kt": lambda storms: storms.speed_kt,
    "speed_m_s": lambda storms: storms.speed_kt * M_S_PER_KT,
    "speed_km_h": lambda storms: storms.speed_kt * KM_PER_NMI,
    "speed_mph": lambda storms: storms.speed_kt * MILES_PER_NMI,
    "wind_kt": lambda storms: storms.wind_kt,
    "wind_m_s": lambda storms: storms.wind_kt * M_S_PER_KT,
    "wind_km_h": lambda storms: storms.wind_kt * KM_PER_NMI,
    "wind_mph": lambda storms: storms.wind_kt * MILES_PER_NMI,
    "radius_34kt_nmi": lambda storms: storms.radius_34kt_nmi,
    "radius_34kt_km": lambda storms: storms.radius_34kt_nmi * KM_PER_NMI,
    "pressure_deficit_mb": lambda storms: storms.pressure_deficit_mb,
    "pressure_mb": lambda storms: AMBIENT_MB - storms.pressure_deficit_mb,
}
ANGLES = ("lon", "heading_deg")

_NAMES = {
    "lon": r"(landfall_)?(lon|long|longitude)",
    "lat": r"(landfall_)?(lat|latitude)",
    "heading": r"(landfall_|storm_)?heading|h",
    "speed": r"(forward|translation|translational)_(speed|velocity)|fs|vf",
    "wind": r"(max|maximum)_(sustained_)?wind(_speed)?|wind(_speed)?|mws|vmax",
    "radius_34kt": r"radius_34(_?kt)?|r34",
    "pressure_deficit": r"(central_)?pressure_(deficit|drop)|dp|delta_p",
    "pressure": r"(central|minimum|min)_pressure",
}
_UNITS = {
    "deg": r"deg|degrees",
    "kt": r"kts?|kn|knots",
    "m_s": r"m_?s|mps",
    "km_h": r"km_?h|kph",
    "mph": r"mph",
    "nmi": r"n_?mi|nm",
    "km": r"km",
    "mb": r"mb|mbar|hpa",
}
_UNFORECAST = re.compile(r"(radius(_(of_)?max(imum)?_winds?)?|rmax|rmw|rp|holland_b)(_(km|n_?mi|nm))?")
"""Inputs of which an advisory says nothing."""


def default_rules(names: Sequence[str], low: Floats, high: Floats) -> tuple[dict[str, Rule], list[str]]:
    """Rules for the inputs whose names are clear, and the names among them whose unit had to be assumed.

    A name with no unit takes that of the paper whose inputs it resembles: knots and nautical miles beside a wind, as
    in Plumlee et al.; millibars and metres a second otherwise, as in Ma et al.
    """
    parsed = {name: found for name in names if (found := _parse(name))}
    by_wind = any(kind == "wind" for kind, _ in parsed.values())
    usual = {"speed": "kt" if by_wind else "m_s", "wind": "kt", "radius_34kt": "nmi", "heading": "deg"}
    rules: dict[str, Rule] = {}
    assumed = []
    for name, least, most in zip(names, low, high, strict=True):
        if _UNFORECAST.fullmatch(name):
            rules[name] = (float(least), float(most))
        elif name in parsed:
            kind, unit = parsed[name]
            quantity = kind if kind in QUANTITIES else f"{kind}_{unit or usual.get(kind, 'mb')}"
            if quantity in QUANTITIES:
                rules[name] = quantity
                assumed += [name] if not unit and kind not in QUANTITIES else []
    return rules, assumed


def _parse(name: str) -> tuple[str, str | None] | None:
    """(kind of quantity, unit if the name gives one)."""
    for kind, pattern in _NAMES.items():
        if re.fullmatch(pattern, name):
            return kind, None
        for unit, spelling in _UNITS.items():
            if re.fullmatch(f"({pattern})_({spelling})", name):
                return kind, unit
    return None


def apply_rule(name: str, rule: Rule, storms: Landfalls, middle: float, random: np.random.Generator) -> Floats:
    """One input of each landfall. An angle is put within half a turn of `middle`, the middle of the runs' range."""
    count = len(storms.hours)
    if isinstance(rule, float | int):
        return np.full(count, float(rule))
    if isinstance(rule, tuple):
        return random.uniform(min(rule), max(rule), count)
    scaled = Scaled(quantity=rule) if isinstance(rule, str) else rule
    if scaled.quantity not in QUANTITIES:
        raise InputError(f"input {name}: {scaled.quantity!r} is not a quantity; use one of {', '.join(QUANTITIES)}")
    values = scaled.scale * QUANTITIES[scaled.quantity](storms) + scaled.offset
    if np.isnan(values).any():
        raise InputError(f"input {name}: the track gives no {scaled.quantity}; map it to a number or a range instead")
    return nearest_turn(values, middle) if scaled.quantity in ANGLES and abs(scaled.scale) == 1 else values


def describe_rule(rule: Rule) -> str:
    if isinstance(rule, tuple):
        return f"uniform from {min(rule):.4g} to {max(rule):.4g}"
    if isinstance(rule, Scaled):
        return f"{rule.scale:g} * {rule.quantity} + {rule.offset:g}"
    return str(rule)
