"""The alert rules for the service itself, run by Prometheus's own tool."""

import re
import subprocess
from pathlib import Path

import yaml

from support.redis_servers import require

FILE = Path(__file__).parents[3] / "docker/prometheus-rules.yml"
ALERTS = [rule["alert"] for group in yaml.safe_load(FILE.read_text())["groups"] for rule in group["rules"]]
# A sample a minute, in promtool's notation: the first value, the step, and how many follow.
ZERO, ONE, RISING = "0+0x90", "1+0x90", "0+10x90"
HEALTHY = {
    'up{instance="a"}': ONE,
    'up{instance="b"}': ONE,
    'hinkley_trouble{code="redis_full"}': ZERO,
    'hinkley_trouble{code="redis_unavailable"}': "0+0x78 1 0+0x10",
    'hinkley_trouble{code="memory_short"}': ZERO,
    'hinkley_queue_age_seconds{queue="buffers"}': ONE,
    'hinkley_ack_latency_seconds_bucket{le="0.25"}': RISING,
    'hinkley_ack_latency_seconds_bucket{le="1"}': RISING,
    'hinkley_ack_latency_seconds_bucket{le="+Inf"}': RISING,
    'hinkley_refusals_total{code="not_found"}': RISING,
    'hinkley_refusals_total{code="busy"}': ONE,
    "hinkley_pager_seen_seconds{}": ONE,
    "hinkley_pager_rules_ok{}": ONE,
    "hinkley_pager_lost_events_total{}": ONE,
    'hinkley_pages_waiting_seconds{rule="r"}': ONE,
    'hinkley_page_failures_total{rule="r"}': "0+0x75 3+0x14",
    'hinkley_pages_total{rule="r",outcome="delivered"}': RISING,
    'hinkley_pages_total{rule="r",outcome="given_up"}': ONE,
    'hinkley_pages_total{rule="r",outcome="stale"}': ONE,
}
FAULTS = {
    "HinkleyDown": {'up{instance="a"}': ZERO, 'up{instance="b"}': ZERO},
    "HinkleyNodeDown": {'up{instance="a"}': ZERO},
    "HinkleyStoresNothing": {'hinkley_trouble{code="redis_full"}': ONE},
    "HinkleyInTrouble": {'hinkley_trouble{code="memory_short"}': ONE},
    "HinkleySegmentationBehind": {'hinkley_queue_age_seconds{queue="buffers"}': RISING},
    "HinkleyAcksSlow": {'hinkley_ack_latency_seconds_bucket{le="0.25"}': "0+9x90"},
    "HinkleyRefusing": {'hinkley_refusals_total{code="busy"}': RISING},
    "HinkleyPagerDown": {"hinkley_pager_seen_seconds{}": RISING},
    "HinkleyRulesRefused": {"hinkley_pager_rules_ok{}": ZERO},
    "HinkleyPagesWaiting": {'hinkley_pages_waiting_seconds{rule="r"}': RISING},
    "HinkleyReceiverFailing": {'hinkley_page_failures_total{rule="r"}': RISING},
    "HinkleyPagesGivenUp": {'hinkley_pages_total{rule="r",outcome="given_up"}': "0+0x75 1+0x14"},
    "HinkleyEventsLost": {"hinkley_pager_lost_events_total{}": "0+0x75 1+0x14"},
    "HinkleyAlarmsStale": {'hinkley_pages_total{rule="r",outcome="stale"}': RISING},
}


def promtool(*words):
    result = subprocess.run([require("promtool"), *words], capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout + result.stderr


def case(series, firing):
    return {
        "interval": "1m",
        "input_series": [
            {"series": re.sub(r"\{", '{job="hinkley",', name), "values": values}
            for name, values in series.items()
        ],
        "promql_expr_test": [
            {
                "expr": 'count by (alertname) (ALERTS{alertstate="firing"})',
                "eval_time": "80m",
                "exp_samples": [{"labels": f'{{alertname="{name}"}}', "value": 1} for name in firing],
            }
        ],
    }


def test_each_fault_fires_its_own_alert_and_a_healthy_service_none(tmp_path):
    promtool("check", "rules", "--lint-fatal", FILE)
    assert list(FAULTS) == ALERTS
    cases = [case(HEALTHY, []), *(case(HEALTHY | series, [name]) for name, series in FAULTS.items())]
    (tmp_path / "cases.yml").write_text(yaml.safe_dump({"rule_files": [str(FILE)], "tests": cases}))
    promtool("test", "rules", tmp_path / "cases.yml")
