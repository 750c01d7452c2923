"""`maxima ...`: annual maxima that come as a table rather than as readings."""

from pathlib import Path
from typing import Annotated

import typer

from surgefuse_services.cli import output
from surgefuse_services.cli.session import Session

app = typer.Typer()
maxima = typer.Typer(no_args_is_help=True, help="Tables of annual maxima, observed or simulated.")
app.add_typer(maxima, name="maxima")


@maxima.command()
def add(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(help="A table of site, source, lon, lat, year, max_m.")],
    datum: Annotated[str, typer.Option(help="The datum of max_m.")] = "MSL",
) -> None:
    """Store annual maxima. Source NOAA or gauge is observed; any other is a simulation."""
    from surgefuse.formats.maxima import read_maxima

    session: Session = context.obj
    table = read_maxima(file)
    with session.connect("Storing maxima") as client:
        receipt = client.gauges.add_maxima(table, datum=datum)
    summary = receipt.summary
    sources = ", ".join(f"{count} {source}" for source, count in summary["sites_by_source"].items())
    output.show_receipt(
        session,
        receipt,
        f"Stored {summary['maxima']:,} annual maxima at {summary['sites']} sites ({sources}), "
        f"{summary['first_year']} to {summary['last_year']}, in metres above {summary['datum']}",
    )


@maxima.command()
def withdraw(
    context: typer.Context,
    site: Annotated[str | None, typer.Option(help="Only this site.")] = None,
    source: Annotated[str | None, typer.Option(help="Only this source.")] = None,
    year: Annotated[int | None, typer.Option(min=1, max=9999, help="Only this year.")] = None,
) -> None:
    """Take back tabled or simulated maxima. A gauge's own readings are not touched."""
    session: Session = context.obj
    with session.connect("Withdrawing") as client:
        receipt = client.gauges.withdraw_maxima(site, source, year)
    output.show_receipt(session, receipt, f"Withdrew {receipt.summary['withdrawn']:,} annual maxima")
