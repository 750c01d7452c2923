import os

import pytest
from hypothesis import settings

from tests.support.kafka import KafkaCluster, KafkaMissingError, kafka_jars
from tests.support.processes import kafka_settings
from tests.support.requirements import reference_folder, unavailable

settings.register_profile("repeatable", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("repeatable")


@pytest.fixture(scope="session")
def reference_data():
    folder = reference_folder()
    if not folder.is_dir():
        unavailable(f"no reference data at {folder}; set SURGEFUSE_REFERENCE_DATA")
    return folder


@pytest.fixture(autouse=True)
def _no_outside_settings(monkeypatch):
    for name in os.environ.keys() - {"SURGEFUSE_REFERENCE_DATA"}:
        if name.startswith("SURGEFUSE_"):
            monkeypatch.delenv(name)


@pytest.fixture(scope="session")
def kafka_cluster():
    """`KafkaCluster`, where its jars can be had."""
    try:
        kafka_jars()
    except KafkaMissingError as error:
        unavailable(str(error))
    return KafkaCluster


@pytest.fixture(scope="session")
def brokers(kafka_cluster, tmp_path_factory):
    """The address of one real broker, shared by the tests, each of which takes a topic prefix of its own."""
    with kafka_cluster(tmp_path_factory.mktemp("kafka")) as cluster:
        yield cluster.brokers


@pytest.fixture
def client(tmp_path):
    """A client of all the services, in this process, on an empty embedded log."""
    from surgefuse_services.local import local_client

    with local_client(tmp_path / "stack", long_running=True) as client:
        yield client


@pytest.fixture
def surgefuse(tmp_path, capsys):
    """Runs a command in this process on the test's data folder, and checks its exit status."""
    from surgefuse_services.cli.main import run

    def command(*arguments, status=0):
        capsys.readouterr()
        returned = run(["--data", str(tmp_path / "stack"), *map(str, arguments)])
        printed = capsys.readouterr()
        assert returned == status, printed.err
        return printed

    return command


@pytest.fixture(params=["embedded", "kafka"])
def either_log(request):
    """The settings that choose each log in turn."""
    return kafka_settings(request.getfixturevalue("brokers")) if request.param == "kafka" else {}
