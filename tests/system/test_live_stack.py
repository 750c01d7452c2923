"""The whole flow on real processes: all services in one on the embedded log, and each in its own on Kafka."""

import json
import random
import subprocess

import grpc
import httpx
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase

from surgefuse.client import Client
from surgefuse_services.local import local_client
from tests.support.processes import SURGEFUSE, Server, SplitStack, clean_environment
from tests.support.scenario import (
    HIGH_RUNS,
    START,
    Scenario,
    assert_same_products,
    readings,
    settled_products,
    year_start_s,
)

SCENARIO = Scenario()
LIVE_WRITES = [
    (
        lambda client: SCENARIO.add_to_record(readings(year_start_s(2010) + 4000 * 3600 + 60, 1.9), client),
        {"return-levels"},
    ),
    (
        lambda client: SCENARIO.add_to_gauge(
            0, readings(int(START.timestamp()) + 725 * 60, SCENARIO.truth[SCENARIO.gauge_nodes[0]] + 0.1), client
        ),
        {"fields"},
    ),
    (lambda client: SCENARIO.add_runs([HIGH_RUNS], 2, client), {"emulators", "forecasts", "designs"}),
]


@pytest.fixture(scope="module")
def batch_products(tmp_path_factory):
    """The products of one fit of all the data, with no history behind them."""
    with local_client(tmp_path_factory.mktemp("batch")) as client:
        SCENARIO.load(client)
        for write, _ in LIVE_WRITES:
            write(client)
        return settled_products(client)


def versions(client):
    return {
        (each.lineage.product, each.lineage.name): each.lineage.version for each in client.operations.status().products
    }


def stream_and_watch(client):
    SCENARIO.load(client)
    settled_products(client)
    for write, products in LIVE_WRITES:
        before, awaited = versions(client), set(products)
        with client.operations.watch(timeout=200) as updates:
            write(client)
            while awaited:
                update = next(updates)
                assert not update.problem
                if update.lineage.settled:
                    assert update.lineage.version > before[update.lineage.product, update.lineage.name]
                    awaited.discard(update.lineage.product)
        settled_products(client)


def assert_observable(server):
    with grpc.insecure_channel(server.address) as channel:
        health = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest(), timeout=30)
        assert health.status == health_pb2.HealthCheckResponse.SERVING
        services = set(ProtoReflectionDescriptorDatabase(channel).get_services())
    assert (
        len({name for name in services if name.startswith("surgefuse.v1.")} - {"surgefuse.v1.OperationsService"}) >= 1
    )
    assert f'surgefuse_ready{{service="{server.service or "design"}"}} 1.0' in httpx.get(server.metrics_url).text
    logged = [json.loads(line) for line in server.output().splitlines()]
    assert [line for line in logged if line["level"] == "ERROR" and line["logger"].startswith("surgefuse")] == []


def test_embedded_products_follow_the_stream_and_ignore_a_replay(tmp_path, batch_products):
    with Server(tmp_path) as server, Client(server.address) as client:
        stream_and_watch(client)
        assert_same_products(settled_products(client), batch_products)
        assert_observable(server)

        published = versions(client)
        writes = [write for phase in SCENARIO.phases() for write in phase] + [write for write, _ in LIVE_WRITES]
        for write in random.Random(0).sample(writes, len(writes)):
            write(client)
        assert_same_products(settled_products(client), batch_products)
        assert versions(client) == published

        status = [SURGEFUSE, "status", "--json", "--data", server.data]
        report = json.loads(subprocess.run(status, capture_output=True, check=True, env=clean_environment()).stdout)
        assert report["dead_letters"] == 0
        assert len(report["services"]) == 7
        assert server.stop() == 0


def test_what_was_acknowledged_before_a_kill_is_all_there_in_any_order(tmp_path, batch_products):
    shuffle = random.Random(1)
    phases = [*SCENARIO.phases(), [write for write, _ in LIVE_WRITES]]
    server = Server(tmp_path)
    for group in (phases[:2], phases[2:]):
        with server, Client(server.address) as client:
            for phase in group:
                for write in shuffle.sample(phase * 2, 2 * len(phase)):
                    write(client)
            server.kill()
    with server, Client(server.address) as client:
        assert_same_products(settled_products(client), batch_products)


def test_each_service_in_its_own_process_on_kafka_gives_the_same_products(tmp_path, brokers, batch_products):
    with SplitStack(tmp_path, brokers) as stack, Client(stack.address) as client:
        stream_and_watch(client)
        assert_same_products(settled_products(client), batch_products)
        for server in stack.servers.values():
            assert_observable(server)
            server.process.terminate()
        assert [server.process.wait(60) for server in stack.servers.values()] == [0] * 7
