"""1,000 gauges at 100 times real speed on a three-broker Kafka: latency, and whether memory stays flat."""

import argparse
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa

from benchmarks.report import print_table
from surgefuse.client import Client
from tests.support.kafka import KafkaCluster
from tests.support.processes import SplitStack
from tests.support.scenario import START, STUDY, Scenario, readings, settled_products

STEP_SECONDS = 360
CALLS_PER_STEP = 8


class Soak:
    """Gauges report in groups, as through a network's gateway, on a fixed timetable. Latency runs from when due.

    Each group has one gauge in the storm, so every call moves the fused field. The rest are off the mesh.
    """

    def __init__(self, client: Client, scenario: Scenario, gauges: int, speed: float, seconds: float) -> None:
        self._client, self._seconds = client, seconds
        self._gap = STEP_SECONDS / speed / CALLS_PER_STEP
        self._names = np.array([f"s{gauge}" for gauge in range(gauges)])
        self._lon, self._lat = np.full(gauges, -75.0), np.linspace(25, 45, gauges)
        self._peak_m = np.full(gauges, 0.5)
        nodes = np.resize(scenario.mark_nodes, CALLS_PER_STEP)
        self._lon[:CALLS_PER_STEP], self._lat[:CALLS_PER_STEP] = scenario.mesh.lon[nodes], scenario.mesh.lat[nodes]
        self._peak_m[:CALLS_PER_STEP] = scenario.truth[nodes]
        self.latencies: dict[str, list[float]] = {"acknowledged": [], "station's products": [], "fused field": []}
        self.sent, self.done = 0, threading.Event()

    def _readings(self, call: int) -> pa.Table:
        step, first = divmod(call, CALLS_PER_STEP)
        group = slice(first, None, CALLS_PER_STEP)
        levels = self._peak_m[group] * np.exp(-(((step - 120) / 60) ** 2))
        table = readings(np.full(len(levels), int(START.timestamp()) + step * STEP_SECONDS), levels)
        for name, column in {"station": self._names, "lon": self._lon, "lat": self._lat}.items():
            table = table.append_column(name, pa.array(column[group]))
        return table

    def _send(self, table: pa.Table, due: float, probe: bool) -> None:
        receipt = self._client.gauges.add_network(table, datum="MSL")
        self.latencies["acknowledged"].append(time.monotonic() - due)
        if probe:
            self._client.gauges.maxima(table["station"][-1].as_py(), all_years=True, after=receipt)
            self.latencies["station's products"].append(time.monotonic() - due)
            self._client.fields.field(STUDY, "ahead", freshness="provisional", after=receipt)
            self.latencies["fused field"].append(time.monotonic() - due)

    def run(self) -> None:
        began, calls = time.monotonic(), []
        try:
            with ThreadPoolExecutor(64) as senders:
                for call in range(int(self._seconds / self._gap)):
                    due, table = began + call * self._gap, self._readings(call)
                    time.sleep(max(0.0, due - time.monotonic()))
                    calls.append(senders.submit(self._send, table, due, probe=call % 3 == 0))
                    self.sent += len(table)
            for each in calls:
                each.result()
        finally:
            self.done.set()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gauges", type=int, default=1000)
    parser.add_argument("--speed", type=float, default=100)
    parser.add_argument("--minutes", type=float, default=10)
    arguments = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as folder,
        KafkaCluster(Path(folder) / "kafka", size=3) as cluster,
        SplitStack(folder, cluster.brokers) as stack,
        Client(stack.address) as client,
        ThreadPoolExecutor(1) as background,
    ):
        scenario = Scenario()
        scenario.load(client)
        settled_products(client)
        processes = {name: psutil.Process(server.process.pid) for name, server in stack.servers.items()}
        processes |= {f"broker {node}": psutil.Process(each.pid) for node, each in cluster.processes.items()}
        cpu_before = {name: sum(process.cpu_times()[:2]) for name, process in processes.items()}
        soak = Soak(client, scenario, arguments.gauges, arguments.speed, 60 * arguments.minutes)
        running, memory = background.submit(soak.run), []
        while not soak.done.wait(2):
            memory.append([process.memory_info().rss / 2**20 for process in processes.values()])
        running.result()
        sent = soak.sent
        cpu_ms = [1000 * (sum(each.cpu_times()[:2]) - cpu_before[name]) / sent for name, each in processes.items()]
        stored = sum(row["readings"] for row in client.gauges.stations().table.to_pylist() if row["station"][0] == "s")
    print_table(
        f"Milliseconds from a reading being due; {sent:,} sent and {stored:,} stored",
        ([until, len(times), *(1000 * np.percentile(times, [50, 99]))] for until, times in soak.latencies.items()),
        ("Until", "Samples", "p50", "p99"),
    )
    fifths = np.array([part.mean(axis=0) for part in np.array_split(np.array(memory), 5)]).T
    print_table(
        "Resident MB in each fifth of the run, and CPU per reading",
        ([name, *map(round, row), cpu] for name, row, cpu in zip(processes, fifths, cpu_ms, strict=True)),
        ("Process", "1", "2", "3", "4", "5", "CPU ms"),
    )


if __name__ == "__main__":
    main()
