"""Each alert under promtool: quiet just short of its threshold and its delay, and firing past both."""

import re

import pytest
import yaml

from surgefuse_services.catalog import SERVICES
from tests.support.programs import run
from tests.support.prometheus import RULES, RULES_FILE
from tests.support.requirements import ROOT

LATENCY = "ingest_to_product_seconds"
LAST_READING = "gauge_last_reading_timestamp_seconds"
DAY = 86400

# Each alert has series with a value a minute, the minute at which it starts to fire, and what it then says.
# A series of `a` is the culprit, and those of other names are near misses.
CASES = {
    "ServiceDown": (
        {f'ready{{service="{name}"}}': "1x60" for name in SERVICES if name not in ("design", "emulator")}
        | {'ready{service="emulator"}': "0x60", 'ready{service="imputation", instance="second"}': "0x60"},
        3,
        [({"service": name}, f"{name} has no ready replica.") for name in ("design", "emulator")],
    ),
    "ReplicaNotReady": (
        {'up{instance="a"}': "0x60", 'ready{instance="a2"}': "0x60", 'up{instance="b"}': "0x9 1x50"},
        15,
        [({"instance": name}, f"The replica at {name} is down or still catching up.") for name in ("a", "a2")],
    ),
    "Lagging": (
        {
            'lag_messages{service="a", instance="1"}': "600x60",
            'lag_messages{service="a", instance="2"}': "600x60",
            'lag_messages{service="b"}': "1000x60",
        },
        10,
        [({"service": "a"}, "a is 1200 messages behind its inputs.")],
    ),
    "Stalled": (
        {f'lag_messages{{service="{name}", instance="i"}}': "0x60" for name in ("a", "busy", "idle")}
        | {f'unsettled_keys{{service="{name}", instance="i"}}': "1x60" for name in ("a", "busy")}
        | {'unsettled_keys{service="idle", instance="i"}': "0x60"}
        | {f'{LATENCY}_count{{service="busy", instance="i"}}': "0+1x60"},
        25,
        [({"service": "a", "instance": "i"}, "a at i has work waiting and is finishing none.")],
    ),
    "SlowProducts": (
        {
            f'{LATENCY}_bucket{{service="{service}", stage="{stage}", le="{bound}"}}': f"0+{count}x60"
            for service, stage, quick in [("a", "provisional", 90), ("b", "provisional", 96), ("b", "settled", 0)]
            for bound, count in [(60, quick), (150, 100), ("+Inf", 100)]
        },
        16,
        [({"service": "a"}, "a takes over a minute to publish provisional products.")],
    ),
    "KeysFailing": (
        {'failed_keys{service="a"}': "2x60", 'failed_keys{service="b"}': "0x60"},
        5,
        [({"service": "a"}, "a has stopped updating 2 of its stations or studies.")],
    ),
    "WorkErrors": (
        {'work_errors_total{service="a"}': "0+1x60", 'work_errors_total{service="once"}': "0 9x59"},
        11,
        [({"service": "a"}, "a keeps meeting errors.")],
    ),
    "DeadLetters": (
        {'dead_letters_total{service="a", topic="runs"}': "0x4 1x55", 'dead_letters_total{service="old"}': "3x60"},
        5,
        [({"service": "a", "topic": "runs"}, "a set aside messages of runs in the last hour.")],
    ),
    "GrpcErrors": (
        {
            'grpc_calls_total{method="a", code="OK"}': "0+90x60",
            'grpc_calls_total{method="a", code="INTERNAL"}': "0+10x60",
            'grpc_calls_total{method="b", code="INVALID_ARGUMENT"}': "0+96x60",
            'grpc_calls_total{method="b", code="UNAVAILABLE"}': "0+4x60",
        },
        11,
        [({"method": "a"}, "10% of calls to a fail on the server's side.")],
    ),
    "WatchedFilesRefused": (
        {"watch_refused_files{}": "0x4 2x55"},
        15,
        [({}, "The watched folder holds files that cannot be used: 2.")],
    ),
    "GaugeStale": (
        {
            f'{LAST_READING}{{station="a"}}': "-3601x60",
            'gauge_feed_stale{station="a2"}': "1x60",
            'gauge_feed_stale{station="live"}': "0x60",
            f'{LAST_READING}{{station="live"}}': "-3500+60x60",
            f'{LAST_READING}{{station="historic"}}': f"-{8 * DAY}x60",
        },
        15,
        [
            ({"station": name}, f"Gauge {name} has been silent for over an hour, or its feed is failing.")
            for name in ("a", "a2")
        ],
    ),
    "GaugesUnwatched": (
        {"gauge_unlabelled_stations{}": "0x4 7x55"},
        20,
        [({}, "Live gauges past the limit on labels, which no panel or alert on levels covers: 7.")],
    ),
    "GaugePassedTenYearLevel": (
        {'gauge_alert{station="a"}': "0x4 1x55", 'gauge_alert{station="b"}': "0x60"},
        5,
        [({"station": "a"}, "Gauge a passed its 10-year level in the last 48 hours.")],
    ),
    "GaugeAboveHundredYearLevel": (
        {
            series: values
            for name, datum, level, age in [
                ("a", "MSL", "1.9x4 2.5x55", 0),
                ("below", "MSL", "1.9x60", 0),
                ("other-datum", "STND", "9x60", 0),
                ("old", "MSL", "9x60", DAY),
            ]
            for series, values in {
                f'gauge_level_meters{{station="{name}", datum="{datum}"}}': level,
                f'gauge_return_level_meters{{station="{name}", datum="MSL", period="10"}}': "1x60",
                f'gauge_return_level_meters{{station="{name}", datum="MSL", period="100"}}': "2x60",
                f'{LAST_READING}{{station="{name}"}}': f"{-age}+60x60",
            }.items()
        },
        5,
        [({"station": "a", "datum": "MSL"}, "Gauge a reads 2.50 m above MSL, over its 100-year level.")],
    ),
    "EmulatorOverconfident": (
        {'emulator_cv_coverage_ratio{study="a"}': "0.8x60", 'emulator_cv_coverage_ratio{study="b"}': "0.85x60"},
        60,
        [({"study": "a"}, "The 95% intervals of study a hold only 80% of held-out values.")],
    ),
}


@pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule["alert"])
def test_the_alert_fires_when_due_and_names_its_runbook(rule, tmp_path):
    name = rule["alert"]
    series, minute, alerts = CASES[name.removeprefix("SurgeFuse")]
    assert f"\n### {name}\n" in (ROOT / "docs/monitoring.md").read_text()
    expected = [
        {
            "exp_labels": {"job": "surgefuse", **rule["labels"], **labels},
            "exp_annotations": {"summary": summary, "runbook_url": f"docs/monitoring.md#{name.lower()}"},
        }
        for labels, summary in alerts
    ]
    test = {
        "interval": "1m",
        "input_series": [
            {"series": re.sub("^(?!up{)", "surgefuse_", each).replace("{", '{job="surgefuse", '), "values": values}
            for each, values in series.items()
        ],
        "alert_rule_test": [
            {"alertname": name, "eval_time": f"{minute - 1}m", "exp_alerts": []},
            {"alertname": name, "eval_time": f"{minute}m", "exp_alerts": expected},
        ],
    }
    (tmp_path / "test.yaml").write_text(yaml.safe_dump({"rule_files": [str(RULES_FILE)], "tests": [test]}))
    run("promtool", "test", "rules", tmp_path / "test.yaml")
