"""The flags that supply what a gauge file does not say."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Literal

import typer

if TYPE_CHECKING:
    from surgefuse.formats.gauges import Hints

Datum = Annotated[str | None, typer.Option(help="The datum of the levels, such as MSL, NAVD88 or STND.")]
Units = Annotated[str | None, typer.Option(help="The unit of the levels: m, cm, mm or ft.")]
Zone = Annotated[str | None, typer.Option("--tz", help="The zone of the times: UTC, an IANA name, or UTC-05:00.")]
DateOrder = Annotated[Literal["day-first", "month-first"] | None, typer.Option(help="How to read 01/02/2024.")]
Column = Annotated[str | None, typer.Option(help="The column that holds the water level.")]


def hints_of(
    station: str | None, datum: Datum, units: Units, zone: Zone, date_order: DateOrder, column: Column
) -> Hints:
    """Refuses a bad flag even where the file would not need it."""
    from surgefuse.formats.cells.zones import zone_named
    from surgefuse.formats.gauges import Hints
    from surgefuse.formats.units import metres_per
    from surgefuse.gauges.datums import datum_name
    from surgefuse.messages.documents import require_name

    for value, check in ((datum, datum_name), (units, metres_per), (zone, zone_named)):
        if value is not None:
            check(value)
    return Hints(None if station is None else require_name(station, "station"), datum, units, zone, date_order, column)
