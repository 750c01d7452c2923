"""The labelled lines above a gauge file's rows."""

import re
from dataclasses import dataclass

from surgefuse.errors import InputError
from surgefuse.formats.cells.sheet import shown


@dataclass(frozen=True)
class HeaderFields:
    """`opening` is the pattern that starts a line, with {} for its label."""

    name: str
    lines: str
    opening: str

    def text(self, label: str) -> str | None:
        found = re.search(rf"^{self.opening.format(label)}[ \t]+(\S.*)$", self.lines, re.M | re.I)
        return found[1].strip() if found else None

    def number(self, label: str, limit: float) -> float | None:
        if (value := self.text(label)) is None:
            return None
        if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)", value, re.ASCII) or abs(float(value)) > limit:
            raise InputError(f"{self.name}: the header's {label} is {shown(value)}; correct it")
        return float(value)

    def longitude(self) -> float | None:
        lon = self.number("LONGITUDE", 360)
        return lon - 360 if lon is not None and lon > 180 else lon
