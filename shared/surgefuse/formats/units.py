"""Units of length that files use. Inside SurgeFuse every height is in metres."""

from surgefuse.errors import InputError

_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048}
_SPELLINGS = {
    **{symbol: symbol for symbol in _METRES},
    **{
        prefix + word: symbol
        for prefix, symbol in (("", "m"), ("centi", "cm"), ("milli", "mm"))
        for word in ("metre", "metres", "meter", "meters")
    },
    "feet": "ft",
    "foot": "ft",
}


def unit_symbol(word: str) -> str | None:
    """`m`, `cm`, `mm` or `ft` if `word` is a spelling of one of them."""
    return _SPELLINGS.get(word.strip().casefold())


def metres_per(unit: str) -> float:
    symbol = unit_symbol(unit)
    if symbol is None:
        raise InputError(f"{unit!r} is not a known unit; use m, cm, mm or ft")
    return _METRES[symbol]
