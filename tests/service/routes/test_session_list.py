"""The list of sessions, and what it tells someone who watches many."""

from support.streams import pages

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
