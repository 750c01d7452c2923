"""ATCF decks: best tracks (b-decks) and forecasts (a-decks)."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from surgefuse.errors import InputError
from surgefuse.formats.tracks.track import Fix, Quadrants, Track, implausible

BEST, OFFICIAL, ANALYSIS = "BEST", "OFCL", "CARQ"
ISSUE_DELAY = timedelta(hours=3)
FIRST_QUADRANT = {"NEQ": 0, "SEQ": 1, "SWQ": 2, "NWQ": 3}
UNKNOWN = (0, -99, -999, 9999)
FIELDS = 28

_ROW_START = re.compile(r"\s*[A-Z]{2} *, *\d\d? *, *\d{10} *,", re.IGNORECASE)
_WHOLE = re.compile(r"-?[0-9]{1,5}")
_TENTHS = re.compile(r"([0-9]{1,4}) ?([NSEW]?)")


class Key(NamedTuple):
    """What tells one fix of a deck from another. `base_time` includes a best track's minutes."""

    technique: str
    base_time: datetime
    tau: int


@dataclass(frozen=True)
class Deck:
    """One storm's deck, with the rows that repeat a fix for each isotach merged.

    Attributes:
        rows: The number of rows of each technique.
    """

    source: str
    storm: str
    name: str
    rows: dict[str, int]
    fixes: dict[Key, Fix]

    @property
    def cycles(self) -> list[datetime]:
        """The base times of the official forecasts."""
        return sorted({key.base_time for key in self.fixes if key.technique == OFFICIAL})

    def track(self, cycle: datetime | None = None) -> Track:
        """The official forecast from `cycle`. With none: the latest forecast, or else the best track."""
        cycles = self.cycles
        if cycle is None and not cycles:
            return self._best_track()
        cycle = cycle or cycles[-1]
        if cycle not in cycles:
            known = f"pick one from {cycles[0]:%Y%m%d%H} to {cycles[-1]:%Y%m%d%H}" if cycles else "give an a-deck"
            raise InputError(f"{self.source}: no {OFFICIAL} forecast from {cycle:%Y%m%d%H}; {known}")
        by_tau = {key.tau: fix for key, fix in self.fixes.items() if key[:2] == (OFFICIAL, cycle)}
        if analysis := self.fixes.get(Key(ANALYSIS, cycle, 0)):
            start = by_tau.get(0, analysis)
            by_tau[0] = replace(start, pressure_mb=start.pressure_mb or analysis.pressure_mb)
        fixes = tuple(by_tau[tau] for tau in sorted(by_tau))
        return Track(self.storm, f"{self.name} forecast {cycle:%Y%m%d%H}", cycle + ISSUE_DELAY, cycle, fixes)

    def _best_track(self) -> Track:
        fixes = tuple(self.fixes[key] for key in sorted(self.fixes) if key.technique == BEST)
        if not fixes:
            raise InputError(f"{self.source}: no {OFFICIAL} or {BEST} rows; give a deck that has one or the other")
        return Track(self.storm, f"{self.name} best track", fixes[-1].time, None, fixes)


def is_deck(text: str) -> bool:
    return bool(_ROW_START.match(text))


def parse_deck(text: str, source: str = "deck") -> Deck:
    """The deck in `text`. `source` names it in errors."""
    rows: Counter[str] = Counter()
    fixes: dict[Key, Fix] = {}
    storms, name = set(), ""
    for number, line in enumerate(text.upper().splitlines(), 1):
        if not line.strip():
            continue
        fields = [field.strip() for field in line.split(",", FIELDS)]
        try:
            if len(fields) < 10 or not _ROW_START.match(line):
                raise ValueError("the row is cut short or is not ATCF")
            fields += [""] * (FIELDS - len(fields))
            key, fix = _row(fields)
            if fix:
                fixes[key] = _merged(fixes[key], fix, key) if key in fixes else fix
        except ValueError as fault:
            raise InputError(f"{source}, line {number}: {fault}; mend the row or fetch the deck again") from None
        rows[key.technique] += 1
        storms.add(f"{fields[0]}{int(fields[1]):02}")
        name = fields[27] if fields[27].isalpha() else name
    if not fixes:
        raise InputError(f"{source}: holds no positions; give an ATCF a-deck or b-deck")
    # Numbers from 70 up are a disturbance's, before it is given its own.
    numbered = sorted(storm for storm in storms if int(storm[2:]) < 70) or sorted(storms)
    if len({storm[2:] for storm in numbered}) > 1:
        raise InputError(f"{source}: holds the storms {', '.join(numbered[:5])}; give one storm's deck")
    storm = f"{numbered[0]}{min(key.base_time for key in fixes).year}"
    return Deck(source, storm, name or storm, dict(rows), fixes)


def _row(fields: list[str]) -> tuple[Key, Fix | None]:
    """The fix is None on the rows of models that forecast only intensity."""
    technique, base_time = fields[4], parse_cycle(fields[2])
    if technique == BEST:
        minutes = _whole(fields[3], "minutes")
        if not 0 <= minutes < 60:
            raise ValueError(f"{minutes} is not a number of minutes")
        key = Key(technique, base_time + timedelta(minutes=minutes), 0)
    else:
        key = Key(technique, base_time, _whole(fields[5], "tau"))
    lat, lon = _degrees(fields[6], "NS"), _degrees(fields[7], "EW")
    if lat == lon == 0:
        return key, None
    wind, pressure = _whole(fields[8], "wind"), _whole(fields[9], "pressure")
    fix = Fix(
        key.base_time + timedelta(hours=key.tau),
        lon,
        lat,
        wind_kt=None if wind in UNKNOWN else wind,
        pressure_mb=None if pressure in UNKNOWN else pressure,
        radii_nmi=_isotach(fields),
    )
    if fault := implausible(fix):
        # One wild row of a guidance model must not cost the user the official forecast.
        if technique not in (BEST, OFFICIAL, ANALYSIS):
            return key, None
        raise ValueError(fault)
    return key, fix


def parse_cycle(text: str) -> datetime:
    """A time written YYYYMMDDHH. Raises ValueError."""
    try:
        if len(text) == 10 and "1800" < text < "3000":
            return datetime(int(text[:4]), int(text[4:6]), int(text[6:8]), int(text[8:]), tzinfo=UTC)
    except ValueError:
        pass
    raise ValueError(f"{text[:20]!r} is not a time written YYYYMMDDHH")


def _whole(text: str, what: str) -> int:
    if text and not _WHOLE.fullmatch(text):
        raise ValueError(f"the {what} {text[:20]!r} is not a whole number")
    return int(text or 0)


def _degrees(text: str, hemispheres: str) -> float:
    found = _TENTHS.fullmatch(text)
    if not found or (int(found[1]) and found[2] not in tuple(hemispheres)):
        raise ValueError(f"{text[:20]!r} is not tenths of a degree {' or '.join(hemispheres)}")
    return int(found[1]) / (10 if found[2] == hemispheres[0] else -10)


def _isotach(fields: list[str]) -> dict[int, Quadrants]:
    speed, code = _whole(fields[11], "isotach"), fields[12]
    radii = [max(_whole(field, "radius"), 0) for field in fields[13:17]]
    if code == "AAA":
        radii = radii[:1] * 4
    first = FIRST_QUADRANT.get(code, 0)
    north_east, south_east, south_west, north_west = (radii[quadrant - first] for quadrant in range(4))
    # Old decks call the gale isotach 35 kt and the hurricane one 65.
    speed = {35: 34, 65: 64}.get(speed, speed)
    return {speed: (north_east, south_east, south_west, north_west)} if speed and any(radii) else {}


def _merged(known: Fix, repeat: Fix, key: Key) -> Fix:
    winds = {known.wind_kt, repeat.wind_kt} - {None}
    if key.technique in (BEST, OFFICIAL) and ((known.lon, known.lat) != (repeat.lon, repeat.lat) or len(winds) > 1):
        raise ValueError(f"an earlier row gives another position or wind for {known.time:%Y-%m-%d %H:%M}")
    return replace(
        known,
        wind_kt=known.wind_kt or repeat.wind_kt,
        pressure_mb=known.pressure_mb or repeat.pressure_mb,
        radii_nmi=known.radii_nmi | repeat.radii_nmi,
    )
