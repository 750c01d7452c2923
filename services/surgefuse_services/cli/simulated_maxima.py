"""`maxima add-simulated`: annual maxima from a hindcast's station series."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from surgefuse.errors import InputError
from surgefuse_services.cli import output
from surgefuse_services.cli.maxima import maxima
from surgefuse_services.cli.reader_options import Units
from surgefuse_services.cli.session import Session


@maxima.command()
def add_simulated(
    context: typer.Context,
    files: Annotated[list[Path], typer.Argument(metavar="FORT.61...", help="A hindcast, whole or in pieces.")],
    stations: Annotated[Path | None, typer.Option(help="station, lon, lat in the run's order; for ASCII.")] = None,
    start: Annotated[str | None, typer.Option(help="The UTC date of model time zero; for ASCII.")] = None,
    source: Annotated[str, typer.Option(help="The simulation's name.")] = "ADCIRC",
    datum: Annotated[str, typer.Option(help="The datum of the levels.")] = "MSL",
    units: Units = None,
) -> None:
    """Store the annual maxima of ADCIRC station series."""
    from surgefuse.formats.adcirc.simulated_maxima import simulated_maxima
    from surgefuse.formats.adcirc.station_list import read_station_list

    session: Session = context.obj
    try:
        start_time = None if start is None else datetime.fromisoformat(start)
    except ValueError:
        raise InputError(f"--start {start!r} is not an ISO date; write it as 1979-01-01T00:00Z") from None
    with output.working("Reading station series"):
        table = simulated_maxima(files, read_station_list(stations) if stations else None, start_time, units)
    with session.connect("Storing maxima") as client:
        receipt = client.studies.add_simulated_maxima(table, source, datum)
    stored = "Stored {maxima:,} annual maxima at {sites} sites ({source}), {first_year} to {last_year}"
    output.show_receipt(session, receipt, (stored + ", in metres above {datum}").format_map(receipt.summary))
