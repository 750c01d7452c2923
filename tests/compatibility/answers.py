"""What a stored fixture is asked, and the file in which its answers are recorded."""

import zipfile
from dataclasses import asdict

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from tests.support.scenario import RECORD, STUDY

STORM = {
    "landfall_lon": [-86.1],
    "heading_deg": [15.0],
    "forward_speed_kt": [10.0],
    "max_wind_kt": [110.0],
    "radius_34kt_nmi": [140.0],
}


def inputs(client):
    """Stored inputs as they are read back. No fit lies between, so each must be exactly as recorded."""
    mesh = client.studies.mesh(STUDY)
    runs, stations = client.studies.runs(STUDY).table, client.gauges.stations().table
    peaks = []
    for run in runs.to_pylist():
        imputed = client.studies.imputed_run(STUDY, run["run"], run["fidelity"]).table
        peaks.append(imputed.filter(imputed["wet"]).select(["node", "level_m"]))
    observed = client.fields.field(STUDY, "hindcast").tables["observations"]
    return {
        "nodes": pa.table({"node": mesh.node, "lon": mesh.lon, "lat": mesh.lat, "ground_m": mesh.ground_m}),
        "triangles": pa.table(dict(zip("abc", mesh.triangles.T, strict=True))),
        "runs": runs,
        "peaks": pa.concat_tables(peaks),
        "stations": stations.select(["station", "lon", "lat", "datum", "readings"]),
        "readings": pa.concat_tables(client.gauges.series(name).table for name in stations["station"].to_pylist()),
        "sites": client.return_levels.sites().table.select(["site", "source", "lon", "lat", "datum"]),
        "tabled-maxima": client.return_levels.curve("g01").tables["maxima"].select(["year", "max_m"]),
        "events": client.fields.events(STUDY).table,
        "observations": observed.select(["name", "source", "lon", "lat", "level_m"]),
    }


def products(client):
    """Fitted answers. Which storms a design picks can turn on the last digit, so only its gains are kept."""
    levels = client.return_levels.at(-76.0, [31.0, 33.3, 37.0], [10, 100], method="delta").table
    return {
        "annual-maxima": client.gauges.maxima(RECORD).table.select(["year", "max_m", "coverage"]),
        "return-levels": levels.select(["lat", "period", "level_m", "se_m"]),
        "prediction": client.emulator.predict(STUDY, STORM).table.select(["level_m", "sd_m"]),
        "forecast": client.forecasts.forecast(STUDY).table.select(["node", "median_m"]),
        "design": client.design.next_storms(STUDY).tables["gains"].select(["fidelity", "share_left"]),
        **{
            f"field-{event}": client.fields.field(STUDY, event).table.select(["level_m", "sd_m", "model_m"])
            for event in client.fields.events(STUDY).table["event"].to_pylist()
        },
    }


def dead_letters(client):
    return pa.Table.from_pylist([asdict(letter) for letter in client.operations.dead_letters()]).drop_columns("reason")


def record(path, answers):
    with zipfile.ZipFile(path, "x", zipfile.ZIP_DEFLATED) as archive:
        for name, table in answers.items():
            with archive.open(f"{name}.parquet", "w") as file:
                pq.write_table(table, file, compression="none", use_dictionary=False)


def recorded(path, group):
    """The tables that were recorded as GROUP/NAME, by name."""
    with zipfile.ZipFile(path) as archive:
        members = zipfile.Path(archive, f"{group}/").iterdir()
        return {member.stem: pq.read_table(pa.BufferReader(member.read_bytes())) for member in members}


def assert_as_recorded(answers, expected, tolerance=0.0):
    """A later release may add columns and answers, but must keep those that were recorded."""
    assert expected
    for name, table in expected.items():
        for field, column in zip(table.schema, table.columns, strict=True):
            found, place = answers[name][field.name], f"{name}: {field.name}"
            if pa.types.is_floating(field.type):
                np.testing.assert_allclose(found, column, rtol=0, atol=tolerance, err_msg=place)
            else:
                assert found.to_pylist() == column.to_pylist(), place
