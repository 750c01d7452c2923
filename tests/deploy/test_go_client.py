"""The Go example, with stubs generated from the protos, against a real server that asks for a token over TLS."""

import csv
import io

import numpy as np
import pytest

from surgefuse.client import Client
from surgefuse.settings import ClientSettings
from tests.support.certificates import Authority
from tests.support.coasts import LON, maxima_table, synthetic_coast
from tests.support.processes import Server, clean_environment
from tests.support.programs import SEARCH_PATH, program, run
from tests.support.requirements import ROOT

LAT = 33.3


@pytest.mark.timeout(1200)
def test_go_sends_readings_and_reads_the_return_levels_that_python_does(tmp_path):
    building = {"cwd": ROOT / "examples/go", "env": clean_environment() | {"PATH": SEARCH_PATH}}
    program("buf")
    run("go", "generate", **building)
    run("go", "build", "-o", tmp_path / "client", ".", **building)

    # More hours than the example puts in one chunk.
    times = np.datetime64("2010-01-01T00:00:00") + np.arange(60_000) * np.timedelta64(1, "h")
    levels_m = np.round(0.5 * np.sin(np.arange(len(times)) / 2), 3)
    text = "time,level_m\n" + "".join(f"{time}Z,{level}\n" for time, level in zip(times, levels_m, strict=True))
    authority = Authority(tmp_path)
    certificate, key = authority.issue("server")
    with (
        Server(tmp_path, tls_cert_file=certificate, tls_key_file=key, write_tokens="secret") as server,
        Client(server.address, ClientSettings(token="secret", client_ca_file=authority.file)) as python,
    ):

        def go(token, status):
            addresses = [f"-{service}={server.address}" for service in ("gauge-ingest", "gev-fusion")]
            gauge = ["-station=from-go", "-datum=MSL", f"-lon={LON}", f"-lat={LAT}"]
            environment = clean_environment(token=token, client_ca_file=authority.file)
            return run(tmp_path / "client", *addresses, *gauge, input=text, env=environment, status=status)

        python.return_levels.configure(replicates=100, starts=2)
        python.gauges.add_maxima(maxima_table(synthetic_coast(gauges=7, simulated=10)))
        assert "Unauthenticated" in go("wrong", status=1).stderr
        printed = list(csv.DictReader(io.StringIO(go("secret", status=0).stdout)))

        stored = python.gauges.series("from-go").table
        np.testing.assert_array_equal(stored["time"].to_numpy(), times)
        np.testing.assert_array_equal(stored["level_m"].to_numpy(), levels_m)
        expected = python.return_levels.at(LON, LAT, [10, 100]).table
    assert [row.pop("datum") for row in printed] == ["MSL", "MSL"]
    for column in printed[0]:
        assert [float(row[column]) for row in printed] == pytest.approx(expected[column].to_pylist())
