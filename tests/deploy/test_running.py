"""The chart's own commands and environment as processes on a real broker, watched by real Prometheus."""

import math
import re
import time
from contextlib import ExitStack
from datetime import UTC, datetime
from itertools import count
from types import SimpleNamespace

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from surgefuse.client import Client
from surgefuse.errors import AccessError, NotFoundError, UnavailableError
from surgefuse.settings import ClientSettings
from surgefuse_services.catalog import SERVICES
from tests.support.certificates import Authority
from tests.support.chart import LocalPod, Release, environment_of, route
from tests.support.coasts import synthetic_coast
from tests.support.processes import eventually, kafka_settings
from tests.support.prometheus import DASHBOARDS, RULES, fill, panel_queries, prometheus
from tests.support.requirements import ROOT
from tests.support.scenario import STUDY, Scenario, readings, settled_products

# Its annual maxima are above MSL, and its live readings above NAVD88.
GAUGE = synthetic_coast(gauges=7, simulated=10)[3]
NAVD88_TO_MSL_M, FLOOD_M = 0.3, 3.2
VARIABLES = {"job": "surgefuse", "service": ".*", "study": ".*", "station": GAUGE.site}
QUERIES = panel_queries(**VARIABLES, __rate_interval="10m", __range="10m")


def key_pair(authority, name):
    certificate, key = authority.issue(name)
    return {"tls.crt": certificate.read_text(), "tls.key": key.read_text(), "ca.crt": authority.file.read_text()}


@pytest.fixture(scope="module")
def stack(brokers, tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    authority = Authority(folder / "authority")
    secrets = {
        "surgefuse-tokens": {"write-tokens": "may-write\n", "read-tokens": "may-read\n"},
        "tls": key_pair(authority, "services"),
        "web-tls": key_pair(authority, "web"),
    }
    kafka = {"prefix": kafka_settings(brokers)["kafka_prefix"], "partitions": 1, "replication": 1}
    tls = {"secret": "tls", "clientSecret": "web-tls"}
    release = Release({"kafka": kafka | {"external": {"brokers": brokers}}, "tls": tls, "watch": {"claim": "runs"}})
    pods = {name: LocalPod(template, folder / name, secrets) for name, template in release.pods().items()}
    template = environment_of(pods["web"].template)["SURGEFUSE_SERVER"]
    server = ",".join(f"{name}={route(release, pods, template.format(service=name))}" for name in SERVICES)
    certificate, key = authority.issue("client")
    files = {"client_ca_file": authority.file, "client_cert_file": certificate, "client_key_file": key}

    with ExitStack() as running:
        for pod in pods.values():
            running.callback(pod.kill)
        assert pods["topics"].start().process.wait(120) == 0, pods["topics"].output()
        started = [pods[name].start() for name in SERVICES] + [pods["web"].start(SURGEFUSE_SERVER=server)]
        for pod in started:
            pod.wait_until_ready()
        metrics = {name: route(release, pods, f"tide-surgefuse-{name}:9464") for name in SERVICES}
        yield SimpleNamespace(
            client=lambda **changes: Client(server, ClientSettings(**files | {"token": "may-write"} | changes)),
            pods=pods,
            web=route(release, pods, "tide-surgefuse-web:8080"),
            metrics=metrics,
            api=running.enter_context(prometheus(folder, metrics)),
        )


def values(stack, key):
    target = QUERIES[key]
    if target.get("instant"):
        points = [each["value"] for each in stack.api("query", query=target["expr"])["result"]]
    else:
        now = time.time()
        found = stack.api("query_range", query=target["expr"], start=now - 4, end=now, step=2)["result"]
        points = [each["values"][-1] for each in found]
    return [float(value) for _, value in points if math.isfinite(float(value))]


@pytest.fixture(scope="module")
def loaded(stack):
    """A rate needs a counter to move between two scrapes, so writes and a refused read go on until all have."""
    steps, began_s = count(), int(time.time()) - 1000
    eventually(lambda: values(stack, ("operations", "stat Services ready", "A")) == [len(SERVICES)], pause=0.5)
    with stack.client() as client:
        Scenario().load(client)
        place = {"lon": GAUGE.lon, "lat": GAUGE.lat, "offsets": {"MSL": NAVD88_TO_MSL_M}}
        client.gauges.add(GAUGE.site, readings(began_s, FLOOD_M), datum="NAVD88", **place)
        client.gauges.add("silent", readings(began_s - 7200, 0.1), datum="MSL", lon=GAUGE.lon, lat=GAUGE.lat + 1)
        products = settled_products(client)

        def enough():
            client.gauges.add(GAUGE.site, readings(began_s + (step := next(steps)), FLOOD_M), datum="NAVD88")
            with pytest.raises(NotFoundError):
                client.gauges.series("unknown")
            return step >= 20 or (step >= 2 and all(values(stack, key) for key in QUERIES))

        eventually(enough, timeout=300, pause=2)
        yield SimpleNamespace(client=client, products=products)


def test_every_service_answers_and_logs_no_secret(stack, loaded):
    assert all(len(result.table) for result in loaded.products.values())
    for pod in stack.pods.values():
        assert not re.search("may-write|may-read|PRIVATE KEY", pod.output())


def test_the_charts_secrets_guard_the_services(stack):
    with stack.client(token="may-read") as reader, pytest.raises(AccessError, match="may only read"):
        reader.gauges.add("g", readings(0, 0.0), datum="MSL", lon=0, lat=0)
    with stack.client(token=None) as stranger, pytest.raises(AccessError):
        stranger.studies.list()
    with stack.client(client_cert_file=None, client_key_file=None) as stranger, pytest.raises(UnavailableError):
        stranger.studies.list()


def test_the_page_reaches_the_services_under_its_own_name(stack, loaded):
    url, headers = f"http://{stack.web}/api/state", {"Host": "tide-surgefuse-web.coast:8080"}
    assert httpx.get(url, headers=headers, timeout=60).status_code == 401
    assert "silent" in httpx.get(url, headers=headers | {"Authorization": "Bearer may-read"}, timeout=60).text


def test_every_panel_and_variable_has_data(stack, loaded):
    assert [key for key in QUERIES if not values(stack, key)] == []
    for dashboard in DASHBOARDS.values():
        for variable in dashboard["templating"]["list"][1:]:
            series, label = re.fullmatch(r"label_values\((.+), (\w+)\)", fill(variable["query"], VARIABLES)).groups()
            assert stack.api(f"label/{label}/values", **{"match[]": series}), variable["name"]


def test_panels_show_what_the_services_answer(stack, loaded):
    year, client = datetime.now(UTC).year, loaded.client
    levels = client.return_levels.at(GAUGE.lon, GAUGE.lat, [10, 100], year=year, method="delta").table["level_m"]
    ten_m, hundred_m = levels.to_numpy() - NAVD88_TO_MSL_M
    peaks = client.forecasts.forecast(STUDY).summary["peak_m"]
    expected = {
        ("operations", "stat Services ready", "A"): [7],
        ("operations", "stat Replicas down", "A"): [0],
        ("operations", "stat New dead letters", "A"): [0],
        ("coast", "stat Gauges", "A"): [len(client.gauges.stations().table)],
        ("coast", "stat Reporting", "A"): [1],
        ("coast", "stat Stale", "A"): [1],
        ("coast", "stat Above the 100-year level", "A"): [1],
        ("coast", "timeseries Gauge $station", "A"): [FLOOD_M],
        ("coast", "timeseries Gauge $station", "B"): [ten_m],
        ("coast", "timeseries Gauge $station", "C"): [hundred_m],
        ("coast", "geomap Level less the 10-year level", "A"): [FLOOD_M - ten_m],
        ("coast", "timeseries Forecast peak", "A"): sorted([peaks["median"], peaks["exceedance_10pct"]]),
    }
    for key, shown in expected.items():
        assert sorted(values(stack, key)) == pytest.approx(shown, abs=1e-3), key


def test_a_flood_fires_its_alerts_and_a_silent_gauge_starts_one(stack, loaded):
    def alerts():
        found = stack.api("alerts")["alerts"]
        return {(each["labels"]["alertname"], each["labels"].get("station"), each["state"]) for each in found}

    expected = {
        ("SurgeFuseGaugePassedTenYearLevel", GAUGE.site, "firing"),
        ("SurgeFuseGaugeAboveHundredYearLevel", GAUGE.site, "firing"),
        ("SurgeFuseGaugeStale", "silent", "pending"),
    }
    eventually(lambda: {alert for alert in alerts() if alert[1]} == expected, pause=1)
    assert "SurgeFuseServiceDown" not in {name for name, _, _ in alerts()}


def test_metrics_are_those_that_the_rules_use_and_the_manual_lists(stack, loaded):
    pages = [httpx.get(f"http://{address}/metrics", timeout=60).text for address in stack.metrics.values()]
    served = {name for page in pages for name in re.findall(r"^# TYPE (surgefuse_\w+)(?<!_created) ", page, re.M)}
    used = set(re.findall(r"surgefuse_\w+", " ".join(rule["expr"] for rule in RULES)))
    assert {re.sub("_(bucket|count)$", "", name) for name in used} <= served
    listed = (ROOT / "docs/monitoring.md").read_text().partition("## Metrics")[2]
    assert [name for name in served if f"`{name.removeprefix('surgefuse_')}`" not in listed] == []
    samples = [sample for page in pages for family in text_string_to_metric_families(page) for sample in family.samples]
    assert not [sample for sample in samples if "unknown" in sample.labels.values()]
