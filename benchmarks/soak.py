"""1,000 gauges at 100 times real speed on a three-broker Kafka: latency, and whether memory stays flat."""

import argparse
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil

from benchmarks.report import print_table
from surgefuse.client import Client
from tests.support.kafka import KafkaCluster
from tests.support.processes import SplitStack
from tests.support.scenario import START, STUDY, Scenario, readings, settled_products

STEP_SECONDS = 360
SENDERS = 16
PROBE_SECONDS = 1.0


class Soak:
    """Each reading is a call of its own, sent on a fixed timetable. Latency runs from when it was due."""

    def __init__(self, client: Client, gauges: int, speed: float, seconds: float) -> None:
        self._client, self._gauges, self._seconds = client, gauges, seconds
        self._gap = STEP_SECONDS / speed / gauges
        self.latencies: dict[str, list[float]] = {"acknowledged": [], "station's products": [], "fused field": []}
        self.done = threading.Event()

    def _send(self, number: int) -> str:
        step, gauge = divmod(number, self._gauges)
        table = readings(int(START.timestamp()) + step * STEP_SECONDS, 0.5 * np.sin(step / 20 + gauge))
        return self._client.gauges.add(
            f"s{gauge}", table, datum="MSL", lon=-75.0, lat=25 + 20 * gauge / self._gauges
        ).token

    def _sender(self, first: int, began: float, probes: ThreadPoolExecutor) -> None:
        every = max(1, round(PROBE_SECONDS / self._gap))
        for number in range(first, int(self._seconds / self._gap), SENDERS):
            due = began + number * self._gap
            time.sleep(max(0.0, due - time.monotonic()))
            token = self._send(number)
            self.latencies["acknowledged"].append(time.monotonic() - due)
            if number % every == 0:
                probes.submit(self._probe, f"s{number % self._gauges}", token, due)

    def _probe(self, station: str, token: str, due: float) -> None:
        self._client.gauges.maxima(station, all_years=True, after=token)
        self.latencies["station's products"].append(time.monotonic() - due)
        self._client.fields.field(STUDY, "ahead", freshness="provisional", after=token)
        self.latencies["fused field"].append(time.monotonic() - due)

    def run(self) -> None:
        with ThreadPoolExecutor(8) as probes, ThreadPoolExecutor(SENDERS) as senders:
            began = time.monotonic()
            try:
                list(senders.map(lambda first: self._sender(first, began, probes), range(SENDERS)))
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
        Scenario().load(client)
        settled_products(client)
        processes = {name: psutil.Process(server.process.pid) for name, server in stack.servers.items()}
        processes |= {f"broker {node}": psutil.Process(each.pid) for node, each in cluster.processes.items()}
        cpu_before = {name: sum(process.cpu_times()[:2]) for name, process in processes.items()}
        soak = Soak(client, arguments.gauges, arguments.speed, 60 * arguments.minutes)
        running, memory = background.submit(soak.run), []
        while not soak.done.wait(2):
            memory.append([process.memory_info().rss / 2**20 for process in processes.values()])
        running.result()
        sent = len(soak.latencies["acknowledged"])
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
