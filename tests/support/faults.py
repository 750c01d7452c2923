"""Breaks a stack on a three-broker Kafka in one way after another, under load, and checks that nothing is lost."""

import random
import resource
import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from kafka import KafkaProducer

from surgefuse_services.catalog import SERVICES
from surgefuse_services.local import local_client
from tests.support.fault_load import Load, Replicas
from tests.support.kafka import KafkaCluster
from tests.support.processes import Server, SplitStack
from tests.support.scenario import RECORD, STUDY, Scenario, assert_same_products, settled_products

SESSION_SECONDS = 6
# For each service: the write that gives it work, and the read of its product.
WORK = {
    "gauge-ingest": (Load.long_message, lambda client, token: client.gauges.maxima(RECORD, after=token)),
    "adcirc-ingest": (Load.new_run, lambda client, token: client.studies.runs(STUDY)),
    "imputation": (Load.new_run, lambda client, token: client.studies.imputed_run(STUDY, "r000", after=token)),
    "emulator": (Load.new_run, lambda client, token: client.forecasts.forecast(STUDY, after=token)),
    "gev-fusion": (Load.higher_maximum, lambda client, token: client.return_levels.at(-76, 33, after=token)),
    "field-fusion": (Load.higher_peak, lambda client, token: client.fields.field(STUDY, "hindcast", after=token)),
    "design": (Load.new_run, lambda client, token: client.design.next_storms(STUDY, after=token)),
}
FITTING = ("emulator", "gev-fusion", "field-fusion", "design")


@dataclass(frozen=True)
class Recovery:
    """`seconds` run from the fault, or its end if it lasts, until a write made during it is in a settled product."""

    fault: str
    target: str
    seconds: float


class Faults:
    """Each method is one fault. It returns when the fault struck, and the write whose product shows recovery."""

    def __init__(self, folder, cluster, stack, replicas, load):
        self._folder, self._cluster, self._stack = folder, cluster, stack
        self._replicas, self._load = replicas, load
        self._random, self._background = random.Random(0), ThreadPoolExecutor(1)
        self.poisoned = self.caught_mid_fit = 0

    def _give_work(self, service):
        return self._background.submit(self._load.send, WORK[service][0](self._load))

    def _kill_and_restart(self, service, wipe=False):
        struck = time.monotonic()
        for server in self._replicas.servers[service]:
            server.kill()
            if wipe:
                shutil.rmtree(server.data)
            server.start()
        return struck

    def kill_mid_message(self, service):
        work = self._give_work(service)
        time.sleep(self._random.uniform(0.02, 0.25 if service == "gauge-ingest" else 0.08))
        return self._kill_and_restart(service), work

    def kill_mid_fit(self, service):
        work, deadline = self._give_work(service), time.monotonic() + 20
        work.result()
        fitting = False
        while not fitting and time.monotonic() < deadline:
            report = self._replicas.call(lambda client: client.operations.status())
            fitting = any(each.unsettled_keys for each in report.services if each.service == service)
        self.caught_mid_fit += fitting
        return self._kill_and_restart(service), work

    def wipe_disk(self, service):
        work = self._give_work(service)
        return self._kill_and_restart(service, wipe=True), work

    def add_replica(self, service):
        folder = self._folder / f"{service}-{time.monotonic_ns()}"
        struck, server = time.monotonic(), Server(folder, service, **self._stack.settings)
        self._replicas.servers[service].append(server.start())
        server.wait_until_ready()
        return struck, self._give_work(service)

    def remove_replica(self, service):
        work, server = self._give_work(service), self._replicas.servers[service].pop(0)
        struck = time.monotonic()
        assert server.stop() == 0
        return struck, work

    def kill_broker(self, service):
        """The broker stays down until a write has gone through the service without it."""
        node = self._random.choice(list(self._cluster.processes))
        self._cluster.kill(node)
        return time.monotonic(), self._give_work(service)

    def poison(self, service):
        topic = {"gauge-ingest": "readings", "gev-fusion": "tabled-maxima"}.get(service, "runs")
        with closing(KafkaProducer(bootstrap_servers=self._cluster.brokers.split(","))) as producer:
            for partition in range(self._stack.settings["kafka_partitions"]):
                name = f"{self._stack.settings['kafka_prefix']}.{topic}"
                producer.send(name, self._random.randbytes(500), partition=partition).get(60)
                self.poisoned += 1
        return time.monotonic(), self._give_work(service)

    def fill_disk(self, service):
        with full_disk(self._replicas.servers[service][0]):
            work = self._give_work(service)
            time.sleep(4)
        return time.monotonic(), work

    def strike(self, fault, service):
        struck, work = getattr(self, fault)(service)
        token = work.result()
        self._replicas.call(lambda client: WORK[service][1](client, token))
        recovery = Recovery(fault, service, time.monotonic() - struck)
        for node in set(range(len(self._cluster.ports))) - self._cluster.processes.keys():
            self._cluster.start(node)
            self._cluster.wait_until_up(node)
            self._cluster.wait_until_in_sync()
        for server in self._replicas.all():
            server.wait_until_ready()
        return recovery


@contextmanager
def full_disk(server):
    """Every write to a file fails, as on a full disk. A limit on file size does that without the right to mount one."""
    limits = resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (1, limits[1]))
    yield
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, limits)


def schedule(count):
    """Every kind of fault on every service that it suits, and round again until there are `count`."""
    one_round = [
        *(("kill_mid_message", service) for service in SERVICES),
        *(("kill_mid_fit", service) for service in FITTING),
        *((fault, service) for service in SERVICES for fault in ("wipe_disk", "add_replica", "remove_replica")),
        *(("kill_broker", service) for service in ("gauge-ingest", "emulator", "field-fusion")),
        *(("poison", service) for service in ("gauge-ingest", "imputation", "gev-fusion")),
        *(("fill_disk", service) for service in ("gauge-ingest", "emulator", "gev-fusion", "field-fusion")),
    ]
    return (one_round * (1 + count // len(one_round)))[:count]


def run_faults(folder, faults, report=lambda recovery: None):
    """Returns the recoveries and some counts. Raises if the products differ from those of a clean embedded run."""
    folder, scenario = Path(folder), Scenario()
    with (
        KafkaCluster(folder / "kafka", size=3) as cluster,
        SplitStack(folder, cluster.brokers, kafka_session_seconds=SESSION_SECONDS) as stack,
    ):
        replicas = Replicas(stack.servers)
        try:
            replicas.call(scenario.load)
            replicas.call(settled_products, attempt_seconds=200)
            recoveries = []
            with Load(scenario, replicas) as load:
                harness = Faults(folder, cluster, stack, replicas, load)
                for fault, service in faults:
                    recoveries.append(harness.strike(fault, service))
                    report(recoveries[-1])
            products = replicas.call(settled_products, attempt_seconds=200)
            assert replicas.call(lambda client: client.operations.status()).dead_letters == harness.poisoned
        finally:
            for server in replicas.all():
                server.kill()
    with local_client(folder / "clean") as client:
        scenario.load(client)
        for write in load.acknowledged:
            write(client)
        assert_same_products(products, settled_products(client))
    return recoveries, {"acknowledged writes": len(load.acknowledged), "kills seen mid-fit": harness.caught_mid_fit}
