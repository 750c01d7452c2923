"""Real Prometheus on loopback with the Compose settings, and the queries of the dashboards."""

import json
import re
import subprocess
from contextlib import contextmanager, suppress

import httpx
import yaml

from tests.support.chart import CHART
from tests.support.processes import eventually, free_port
from tests.support.programs import program
from tests.support.requirements import ROOT

RULES_FILE = CHART / "files/rules.yaml"
RULES = [rule for group in yaml.safe_load(RULES_FILE.read_text())["groups"] for rule in group["rules"]]
DASHBOARDS = {path.stem: json.loads(path.read_text()) for path in (CHART / "files/dashboards").iterdir()}


def panel_queries(**variables):
    """Each panel's targets by dashboard, title and letter, with Grafana's variables filled in."""
    return {
        (name, f"{panel['type']} {panel['title']}", target["refId"]): target | {"expr": fill(target["expr"], variables)}
        for name, dashboard in DASHBOARDS.items()
        for panel in dashboard["panels"]
        for target in panel.get("targets", ())
    }


def fill(query, variables):
    return re.sub(r"\$(\w+)", lambda match: variables[match[1]], query)


@contextmanager
def prometheus(folder, addresses):
    """Gives a function that calls its API. `addresses` has each service's metrics address."""
    settings = yaml.safe_load((ROOT / "deploy/prometheus.yaml").read_text())
    settings |= {"global": {"scrape_interval": "2s", "evaluation_interval": "2s"}, "rule_files": [str(RULES_FILE)]}
    (job,) = settings["scrape_configs"]
    job["relabel_configs"] += [
        *(
            {"source_labels": ["service"], "regex": name, "target_label": "__address__", "replacement": address}
            for name, address in addresses.items()
        ),
        {"source_labels": ["__address__"], "regex": r"127\.0\.0\.1:\d+", "action": "keep"},
    ]
    (folder / "prometheus.yaml").write_text(yaml.safe_dump(settings))
    address = f"127.0.0.1:{free_port()}"
    options = ["--config.file=prometheus.yaml", "--storage.tsdb.path=series", f"--web.listen-address={address}"]
    with (
        httpx.Client(base_url=f"http://{address}", timeout=60) as http,
        subprocess.Popen([program("prometheus"), *options, "--log.level=warn"], cwd=folder) as process,
    ):

        def is_up():
            assert process.poll() is None
            with suppress(httpx.TransportError):
                return http.get("/-/ready").is_success

        def api(path, **parameters):
            answer = http.get(f"/api/v1/{path}", params=parameters).json()
            assert answer["status"] == "success", (parameters, answer)
            return answer["data"]

        try:
            eventually(is_up, pause=0.2)
            yield api
        finally:
            process.kill()
