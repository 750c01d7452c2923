"""The Helm chart as real Helm renders it, and its pods as processes on loopback."""

import json
import re
import subprocess
from pathlib import Path

import grpc
import httpx
import yaml
from grpc_health.v1 import health_pb2, health_pb2_grpc

from tests.support.processes import clean_environment, eventually, free_port
from tests.support.programs import program, run
from tests.support.requirements import ROOT

CHART = ROOT / "helm"
PRODUCTION = CHART / "values-production.yaml"


def helm_template(values, *files, status=0):
    options = [f"--values={file}" for file in (*files, "-")]
    return run(
        "helm", "template", "tide", CHART, "--namespace=coast", *options, input=json.dumps(values), status=status
    )


class Release:
    def __init__(self, values, *files):
        self.objects = list(filter(None, yaml.load_all(helm_template(values, *files).stdout, yaml.CSafeLoader)))

    def all(self, kind):
        """By component."""
        chosen = (each for each in self.objects if each["kind"] == kind)
        return {each["metadata"]["labels"].get("app.kubernetes.io/component"): each for each in chosen}

    def pods(self):
        return {name: each["spec"]["template"] for name, each in (self.all("Deployment") | self.all("Job")).items()}


def container_of(pod):
    (container,) = pod["spec"]["containers"]
    return container


def environment_of(pod):
    return {variable["name"]: variable["value"] for variable in container_of(pod)["env"]}


def selects(labels, pod):
    return labels.items() <= pod["metadata"]["labels"].items()


class LocalPod:
    """Runs a pod's own command and environment, with its mounts under `folder` and its ports on free ones."""

    def __init__(self, template, folder, secrets):
        self.template, self.container, self._folder = template, container_of(template), Path(folder)
        self._ports = {port["containerPort"]: free_port() for port in self.container.get("ports", ())}
        self._log, self.process = self._folder / "log", None
        volumes = {volume["name"]: volume for volume in template["spec"]["volumes"]}
        for mount in self.container["volumeMounts"]:
            self.path(mount["mountPath"]).mkdir(parents=True)
            if secret := volumes[mount["name"]].get("secret"):
                for item in secret["items"]:
                    (self.path(mount["mountPath"]) / item["path"]).write_text(
                        secrets[secret["secretName"]][item["key"]]
                    )

    def path(self, inside):
        assert any(Path(inside).is_relative_to(mount["mountPath"]) for mount in self.container["volumeMounts"])
        return self._folder / inside.lstrip("/")

    def address(self, port):
        """Of a container port, by number or name."""
        named = {each["name"]: each["containerPort"] for each in self.container["ports"]}
        return f"127.0.0.1:{self._ports[named.get(port, port)]}"

    def start(self, **addresses):
        """`addresses` replace the variables that name other hosts."""
        environment = {name: self._local(name, value) for name, value in environment_of(self.template).items()}
        command = [program(*self.container["command"]), *self.container["args"]]
        with self._log.open("w") as log:
            environment = clean_environment() | environment | addresses
            self.process = subprocess.Popen(command, env=environment, stdout=log, stderr=subprocess.STDOUT)
        return self

    def _local(self, name, value):
        if name == "SURGEFUSE_HOST":
            return "127.0.0.1"
        if name.endswith("_PORT"):
            return str(self._ports[int(value)])
        return str(self.path(value)) if value.startswith("/") else value

    def output(self):
        return self._log.read_text()

    def passes(self, probe):
        assert self.process.poll() is None, self.output()
        probe = self.container[probe]
        try:
            if get := probe.get("httpGet"):
                return httpx.get(f"http://{self.address(get['port'])}{get['path']}").is_success
            with grpc.insecure_channel(self.address(probe["grpc"]["port"])) as channel:
                request = health_pb2.HealthCheckRequest(service=probe["grpc"].get("service", ""))
                answer = health_pb2_grpc.HealthStub(channel).Check(request, timeout=10)
        except (httpx.TransportError, grpc.RpcError):
            return False
        return answer.status == health_pb2.HealthCheckResponse.SERVING

    def wait_until_ready(self):
        for probe in ("startupProbe", "readinessProbe", "livenessProbe"):
            eventually(lambda probe=probe: self.passes(probe), timeout=240, pause=0.5)

    def kill(self):
        if self.process is not None:
            self.process.kill()
            self.process.wait()


def route(release, pods, address):
    """Where a Service's NAME:PORT leads, by its selector and target port."""
    name, port = re.fullmatch(r"(.+):(\d+)", address).groups()
    (service,) = (each["spec"] for each in release.all("Service").values() if each["metadata"]["name"] == name)
    (pod,) = (pod for pod in pods.values() if selects(service["selector"], pod.template))
    (target,) = (each["targetPort"] for each in service["ports"] if each["port"] == int(port))
    return pod.address(target)
