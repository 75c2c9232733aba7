"""The main job, from a recording to its alarms and segments, for any running service."""

import numpy as np

from hinkley.offline import segment
from support.streams import alarms_in, expected_alarms, gateway, stored_alarms, stored_samples, subscriber


def check_main_job(service, session, signal, settings, labelled):
    expected = expected_alarms(signal, **settings)
    assert len(expected) >= 2
    with subscriber(service, session=session) as events, gateway(service, session, **settings) as socket:
        half = len(signal) // 20 * 10
        for first in range(0, half, 10):
            socket.send(type="samples", index=first, data=signal[first : first + 10].tolist())
        socket.stream(signal[half:], start=half, rows=37)
        socket.close_session()
        events.until(type="segmentation", segmented_until=len(signal))
    assert alarms_in(events.seen) == alarms_in(socket.seen) == stored_alarms(service, session) == expected
    assert stored_samples(service, session).tobytes() == signal.tobytes()

    found = np.array(service.segments(session, len(signal))["change_points"])
    distances = np.abs(found[:, None] - np.array(labelled)) / settings["sample_rate"]
    assert distances.min(axis=0).max() <= 1.0
    assert len(found) <= len(labelled) + 2

    job = service.finished(service.http.post(f"/v1/sessions/{session}/segmentations", json={"n_segments": 5}))
    assert (
        job["result"]["change_points"] == segment(signal, settings["sample_rate"], n_segments=5).change_points
    )
