"""A simulated wearer, and a count of what a session holds that goes sample by sample."""

import csv
import io
from collections import Counter, defaultdict
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from support.streams import pages

RATE = 20
#: Lying passes the limit.
WEARER = {"sample_rate": RATE, "channels": ["ax", "ay", "az"], "preset": "imu", "limits": {"ax": [None, 8]}}
#: Gravity's direction, and the steps' frequency and size.
_DOINGS = {
    "lie": ([1, 0, 0], 0, 0),
    "stand": ([0, 0, 1], 0, 0),
    "walk": ([0, 0, 1], 1.8, 0.25),
    "run": ([0, 0, 1], 2.9, 1.1),
}


def doing(*spells, seed=0, rate=RATE):
    """Each spell is what is done, and for how many seconds."""
    rows = []
    for what, seconds in spells:
        up, frequency, size = _DOINGS[what]
        phase = 2 * np.pi * frequency * np.arange(round(seconds * rate))[:, None] / rate
        rows.append(9.81 * (up + size * np.sin(phase + np.array([1, 2, 0])) * [0.4, 0.3, 1]))
    signal = np.vstack(rows)
    return (signal + np.random.default_rng(seed).normal(0, 0.03, signal.shape)).astype("<f4")


def send(service, session, signal, index, **more):
    body = {"open": WEARER, "index": index, "data": np.where(np.isnan(signal), None, signal).tolist(), **more}
    answer = service.http.post(f"/v1/sessions/{session}/samples", json=body)
    assert answer.status_code == 200, answer.text


def states_at(segments, *seconds):
    return [next(each["state"] for each in segments["segments"] if each["end"] > at * RATE) for at in seconds]


def rename(service, session, state, name):
    return service.http.put(f"/v1/sessions/{session}/states/{state}", json={"name": name})


def table(service, session, delimiter=",", **query):
    answer = service.http.get(f"/v1/sessions/{session}/export", params=query)
    assert answer.status_code == 200, answer.text
    return list(csv.DictReader(io.StringIO(answer.text), delimiter=delimiter))


def period_name(time, every, zone):
    local = datetime.fromtimestamp(time, ZoneInfo(zone))
    hour = local.date(), local.hour, local.utcoffset()
    return {"1d": hour[:1], "1h": hour, "15m": (*hour, local.minute // 15)}[every]


def counted(service, session, times, is_recorded, every, zone, earliest=0, latest=np.inf):
    """`times` are those of every sample, as they were sent. Returns the figures by each period's name."""
    path = f"/v1/sessions/{session}"
    states = np.full(len(times), -1)
    for each in service.get(f"{path}/segments")["segments"]:
        states[each["start"] : each["end"]] = each["state"]
    moving = {each["state"]: each["moving"] for each in service.get(f"{path}/states")["items"]}
    is_asked = (earliest <= times) & (times < latest)
    found = defaultdict(Counter)
    kinds = np.c_[times // 1, states][is_asked & is_recorded].astype(int)
    for (second, state), count in Counter(map(tuple, kinds.tolist())).items():
        pace = {True: ["moving_seconds"], False: ["still_seconds"], None: []}[moving[state]]
        found[period_name(second, every, zone)].update(
            dict.fromkeys(["recorded_seconds", *pace, f"state {state}"], count / RATE)
        )
    for alarm in pages(service, f"{path}/alarms", limit=1000):
        if is_asked[alarm["index"]]:
            found[period_name(times[alarm["index"]], every, zone)][f"alarm {alarm['event']}"] += 1
    return {(period, what): value for period, figures in found.items() for what, value in figures.items()}


def flattened(summary, every, zone):
    """A summary in the form that `counted` gives."""
    found = {}
    for item in summary["items"]:
        figures = {name: value for name, value in item.items() if name.endswith("_seconds")}
        figures |= {f"state {state}": seconds for state, seconds in item["states"].items()}
        figures |= {f"alarm {event}": count for event, count in item["alarms"].items()}
        period = period_name(item["from"], every, zone)
        assert period_name(item["to"] - 1e-3, every, zone) == period
        found |= {(period, what): value for what, value in figures.items() if value}
    return found
