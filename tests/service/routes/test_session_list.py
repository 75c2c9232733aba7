"""The list of sessions, and what it tells someone who watches many."""

import numpy as np
import pytest

from hinkley.recordings._simulate import simulate_pulse, simulate_walk
from support.processes import eventually
from support.streams import pages, record

PULSE = {"sample_rate": 1, "channels": ["hr"], "detectors": [], "limits": {"hr": [40, 150]}}


def post(service, session, **batch):
    service.http.post(f"/v1/sessions/{session}/samples", json=batch).raise_for_status()


def test_sessions_are_chosen_by_tag_and_paged(service, name):
    for number, room in enumerate(["1", "12", "1", "a=b", None, "1"]):
        tags = {"wing": "east" if number < 3 else "west"} | ({"room": room} if room else {})
        post(service, f"{name}.{number}", open=PULSE | {"tags": tags})

    def chosen(*tags):
        return [each["id"][-1] for each in pages(service, "/v1/sessions", prefix=name, tag=tags, limit=2)]

    assert chosen("room=1") == ["0", "2", "5"]
    assert chosen("room=1", "wing=west") == ["5"]
    assert chosen("room=a=b") == ["3"]
    assert chosen("room") == ["0", "1", "2", "3", "5"]
    assert chosen("room=2") == []
    assert service.get("/v1/sessions", prefix=name, tag="room=1", limit=3)["next"] is None


def unseen(service, session):
    def agreed():
        # The worker may move on between the two requests.
        [listed] = service.get("/v1/sessions", prefix=session)["items"]
        return listed == service.get(f"/v1/sessions/{session}") and listed

    listed = eventually(agreed, 10)
    return listed["unseen_urgent_count"], listed["unseen_urgent"]


def test_an_urgent_alarm_is_listed_for_as_long_as_it_has_no_verdict(service, name):
    post(
        service, name, open=PULSE, data=([[70]] * 30 + [[170]] * 30) * 22 + [[70]] * 30, time=1e9, close=True
    )
    path = f"/v1/sessions/{name}/alarms"
    urgent = service.get(path, urgent=True, order="newest_first")["items"]
    assert unseen(service, name) == (22, urgent[:20])

    service.http.put(f"{path}/{urgent[0]['key']}/review", json={"verdict": "false"}).raise_for_status()
    named = [{"session": name, "key": alarm["key"]} for alarm in urgent[1:-1]]
    service.http.post("/v1/reviews", json={"verdict": "seen", "alarms": named}).raise_for_status()
    assert unseen(service, name) == (1, urgent[-1:])

    service.http.delete(f"{path}/{urgent[3]['key']}/review").raise_for_status()
    assert unseen(service, name) == (2, [urgent[3], urgent[-1]])


def test_a_glance_has_the_present_state_by_name(service, name):
    record(service, name, signal := simulate_walk().signal)
    service.segments(name, len(signal))
    current = service.get(f"/v1/sessions/{name}/states")["current"]
    named = service.http.put(f"/v1/sessions/{name}/states/{current['state']}", json={"name": "up"}).json()
    assert service.get("/v1/glances", session=["absent", name])["items"] == [
        {"session": name, "current": current | {"name": "up", "traits": named["traits"]}, "sparkline": None}
    ]


def heights(service, session, signal, **settings):
    """Of the sparkline's bins that have a value, as shares of the whole height."""
    post(
        service, session, open={"sample_rate": 100, "detectors": []} | settings, index=0, data=signal.tolist()
    )
    [glance] = service.get("/v1/glances", session=session)["items"]
    return np.array([each for each in glance["sparkline"] if each]) / 2


WALK = simulate_walk()
RESTING, WALKING = WALK.signal[:400], WALK.signal[600:1200]
GRAVITY_ALONE = RESTING.mean(axis=0)


@pytest.mark.parametrize(
    ("columns", "convert", "units"),
    [
        (slice(6), lambda signal: signal, None),
        (slice(6), lambda signal: signal / 9.81, None),
        (slice(3), lambda signal: signal * 1670, None),
        (slice(3), lambda signal: signal - GRAVITY_ALONE, None),
        (slice(3), lambda signal: (signal - GRAVITY_ALONE) * 102, ["mg"] * 3),
        (slice(3, 6), np.degrees, ["°/s"] * 3),
    ],
    ids=["metres", "g", "counts", "no gravity", "milli-g", "degrees"],
)
def test_rest_looks_flat_and_walking_does_not_in_any_unit(service, name, columns, convert, units):
    settings = {"channels": WALK.channels[columns], "units": units}
    assert np.ptp(heights(service, f"{name}.rest", convert(RESTING)[:, columns], **settings)) < 0.03
    assert 0.15 < np.ptp(heights(service, f"{name}.walk", convert(WALKING)[:, columns], **settings)) < 1


def test_a_steady_pulse_looks_flat_and_a_gap_stays_a_gap(service, name):
    pulse = simulate_pulse().signal
    assert np.ptp(heights(service, f"{name}.steady", pulse[:10], **PULSE)) < 0.1
    assert np.ptp(heights(service, f"{name}.racing", pulse, **PULSE)) > 0.4
    assert len(heights(service, f"{name}.gap", np.array([[70], [None], [71]]), **PULSE)) == 2
    assert len(heights(service, f"{name}.dead", np.array([[None]]), **PULSE)) == 0
