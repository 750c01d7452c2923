"""What field-fusion spends on readings that change no field: 1,000 gauges, of which 100 are on the mesh.

The event's window is over. The cost is the CPU time of the service's own threads, so other work hardly alters it.
"""

import argparse
import tempfile
import threading
import time

import numpy as np
import pyarrow as pa

from benchmarks.report import print_table
from surgefuse_services.local import local_client
from tests.support.storms import END, START, Storm, hydrograph

GAUGES, ON_MESH, READINGS_A_SECOND = 1000, 100, 280


def fusion_cpu_seconds():
    threads = (thread for thread in threading.enumerate() if thread.name.startswith("field-fusion"))
    return sum(time.clock_gettime(time.pthread_getcpuclockid(thread.ident)) for thread in threads)


def prepare(client, storm):
    """Returns the stations' names and positions."""
    nodes, far = storm.gauge_nodes(ON_MESH), GAUGES - ON_MESH
    lon = np.append(storm.mesh.lon[nodes], np.linspace(-75, -65, far))
    lat = np.append(storm.mesh.lat[nodes], np.full(far, 42.0))
    names = [f"G{number:04}" for number in range(GAUGES)]
    client.studies.create("coast", storm.mesh, datum="MSL")
    client.studies.add_runs("coast", pa.table({"run": ["best"], "fidelity": [1], "wind": [1.0]}), [storm.run])
    for gauge, node in enumerate(nodes):
        client.gauges.add(names[gauge], hydrograph(storm.truth[node]), datum="MSL", lon=lon[gauge], lat=lat[gauge])
    client.fields.create_event("coast", "storm", START, END, run="best")
    return pa.table({"station": names, "lon": lon, "lat": lat}).take(np.random.default_rng(0).permutation(GAUGES))


def send(client, stations, hour, size):
    """One reading for each station, `size` to a call."""
    times = pa.array([int(END.timestamp()) + 3600 * hour] * len(stations), pa.timestamp("s", "UTC"))
    readings = stations.append_column("time", times).append_column("level_m", [[0.0] * len(stations)])
    began = time.monotonic()
    for first in range(0, len(readings), size):
        time.sleep(max(began + first / READINGS_A_SECOND - time.monotonic(), 0))
        client.gauges.add_network(readings.slice(first, size), datum="MSL")


def main():
    argparse.ArgumentParser(description=__doc__).parse_args()
    rows = []
    with tempfile.TemporaryDirectory() as folder, local_client(folder, long_running=True) as client:
        stations = prepare(client, Storm(4000))
        send(client, stations, 3, GAUGES)
        for hour, size in enumerate((280, 28, 1), 4):
            version, cpu = client.fields.field("coast", "storm").lineage.version, fusion_cpu_seconds()
            began = time.monotonic()
            send(client, stations, hour, size)
            rate = GAUGES / (time.monotonic() - began)
            made = client.fields.field("coast", "storm").lineage.version - version
            rows.append((size, round(rate), 1e3 * (fusion_cpu_seconds() - cpu) / GAUGES, made))
    columns = ("Readings a call", "Readings a second", "CPU ms a reading", "New versions")
    print_table(f"{GAUGES:,} gauges, {ON_MESH} on the mesh, after the event's window", rows, columns)


if __name__ == "__main__":
    main()
