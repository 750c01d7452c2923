"""SurgeFuse as real processes on loopback."""

import json
import os
import socket
import subprocess
import sys
import time
import uuid
from pathlib import Path

SURGEFUSE = str(Path(sys.executable).with_name("surgefuse"))
_ports_given = set()


def free_port():
    while True:
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        if port not in _ports_given:
            _ports_given.add(port)
            return port


def clean_environment(**settings):
    """This process's environment, with none of its SurgeFuse settings but those given."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("SURGEFUSE_")}
    return inherited | {f"SURGEFUSE_{name.upper()}": str(value) for name, value in settings.items()}


def kafka_settings(brokers, partitions=2):
    """Settings for a fresh set of topics on a running cluster."""
    return {"kafka_brokers": brokers, "kafka_prefix": f"t{uuid.uuid4().hex[:10]}", "kafka_partitions": partitions}


def eventually(condition, timeout=60, pause=0.05):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"still false after {timeout} s: {condition}")
        time.sleep(pause)
    return value


class Server:
    """`surgefuse up`, or `surgefuse serve SERVICE`. It keeps its ports and data folder across restarts."""

    def __init__(self, folder, service=None, **settings):
        self.folder, self.service = Path(folder), service
        self.data, self.log_file = self.folder / "data", self.folder / "log.jsonl"
        self.settings = {"data": self.data, "port": free_port(), "metrics_port": free_port(), "web_port": free_port()}
        self.settings |= settings
        self.address = f"127.0.0.1:{self.settings['port']}"
        self.metrics_url = f"http://127.0.0.1:{self.settings['metrics_port']}/metrics"
        self.command = [SURGEFUSE, *(["serve", service] if service else ["up"])]
        self.process = None

    def start(self):
        self.folder.mkdir(parents=True, exist_ok=True)
        with self.log_file.open("a") as log:
            self._log_start = log.tell()
            environment = clean_environment(**self.settings)
            self.process = subprocess.Popen(self.command, env=environment, stdout=log, stderr=subprocess.STDOUT)
        return self

    def output(self):
        """What it has written since it was last started."""
        return self.log_file.read_bytes()[self._log_start :].decode()

    def log_lines(self):
        return [json.loads(line) for line in self.output().split("\n")[:-1] if line.startswith("{")]

    def wait_until_ready(self, timeout=180):
        def ready():
            assert self.process.poll() is None, f"{self.command} ended:\n{self.output()[-3000:]}"
            return any(line["message"] == "ready" for line in self.log_lines())

        eventually(ready, timeout)
        return self

    def kill(self):
        if self.process is not None:
            self.process.kill()
            self.process.wait()

    def stop(self):
        """Ask it to shut down, and return its exit status."""
        self.process.terminate()
        return self.process.wait(60)

    def __enter__(self):
        try:
            return self.start().wait_until_ready()
        except BaseException:
            self.kill()
            raise

    def __exit__(self, *_):
        self.kill()


class SplitStack:
    """Each service its own process, on Kafka. `address` routes a client to all of them."""

    def __init__(self, folder, brokers, services=None, partitions=2, **settings):
        from surgefuse_services.catalog import SERVICES

        self.settings = kafka_settings(brokers, partitions) | settings
        self.servers = {name: Server(Path(folder) / name, name, **self.settings) for name in services or SERVICES}
        self.address = ",".join(f"{name}={server.address}" for name, server in self.servers.items())

    def __enter__(self):
        try:
            for server in self.servers.values():
                server.start()
            for server in self.servers.values():
                server.wait_until_ready()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for server in self.servers.values():
            server.kill()
