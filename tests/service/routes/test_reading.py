"""Listing, paging, decimating and exporting what is stored."""

import csv
import io
import warnings
from urllib.parse import quote

import numpy as np
import pytest

from hinkley.detectors import Monitor
from hinkley.recordings import read_recording
from support.streams import (
    IMU,
    alarms_in,
    expected_alarms,
    gateway,
    pages,
    record,
    refusal,
    stored_samples,
    walks,
)


@pytest.fixture(scope="module")
def signal(service):
    """Stored as "stored", with a gap, and with a tail that the worker has no full buffer for."""
    signal = walks(3)
    with gateway(service, "stored") as socket:
        socket.stream(signal[:2010], rows=33)
        socket.stream(signal[2345:], start=2345, rows=7)
        socket.close_session()
    service.segments("stored", len(signal))
    signal[2010:2345] = np.nan
    return signal


def test_sessions_are_paged_in_order(service):
    names = [f"paged-{n:02}" for n in range(7)]
    for name in reversed(names):
        record(service, name, walks()[:1])
    assert [item["id"] for item in pages(service, "/v1/sessions", prefix="paged-", limit=3)] == names


def test_alarms_are_paged_in_both_directions_and_by_range(service, signal):
    expected, path = expected_alarms(signal), "/v1/sessions/stored/alarms"
    assert alarms_in(pages(service, path, limit=2)) == expected
    assert alarms_in(pages(service, path, limit=5, order="newest_first")) == expected[::-1]
    start, end = expected[1]["index"], expected[4]["index"]
    assert alarms_in(pages(service, path, start=start, end=end)) == [
        a for a in expected if start <= a["index"] < end
    ]


@pytest.mark.parametrize(
    ("start", "end"), [(0, 1), (32, 34), (2000, 2400), (2100, 2200), (5000, 10**9), (7, 7)]
)
def test_any_range_reads_back(service, signal, start, end):
    stored = stored_samples(service, "stored", start=start, end=end).reshape(-1, 6)
    np.testing.assert_array_equal(stored, signal[start:end])


def test_a_reversed_range_is_refused(service, signal):
    assert "after end" in refusal(service.http.get("/v1/sessions/stored/samples?start=5&end=2"), 422)


def test_a_range_of_segments_is_a_part_of_the_whole(service, signal):
    whole = service.get("/v1/sessions/stored/segments")["change_points"]
    part = service.get("/v1/sessions/stored/segments", start=3000, end=6000)
    assert part["change_points"] == [point for point in whole if 3000 < point < 6000] != []
    assert (part["segments"][0]["start"], part["segments"][-1]["end"]) == (3000, 6000)


@pytest.mark.parametrize(
    ("start", "end", "bins"), [(0, 8000, 50), (1234, 7777, 300), (1900, 2500, 200), (5, 20, 99)]
)
def test_the_envelope_is_the_minimum_and_maximum_of_each_bin(service, signal, start, end, bins):
    found = service.get("/v1/sessions/stored/envelope", start=start, end=end, bins=bins, channel=["gz", "ax"])
    edges = range(found["start"], end, found["step"])
    assert found["start"] <= start
    assert len(edges) <= bins + 1
    parts = [signal[edge : min(edge + found["step"], end), [5, 0]] for edge in edges]
    with warnings.catch_warnings(action="ignore"):
        for side, reduce in (("min", np.nanmin), ("max", np.nanmax)):
            np.testing.assert_array_equal(
                np.array(found[side], "f4").T, [reduce(part, axis=0) for part in parts]
            )


def test_the_envelope_carries_the_detectors_statistics(service, signal):
    monitor = Monitor(**IMU)
    monitor.update(signal[:2000])
    found = service.get("/v1/sessions/stored/envelope", end=2000, bins=50)
    expected = np.fmax.reduce(monitor.statistics.reshape(50, -1, len(monitor.detectors)), axis=1)
    assert found["detectors"] == list(monitor.detectors)
    np.testing.assert_array_equal(np.array(found["statistics"], "f4").T, expected)


def test_exported_samples_read_back_as_the_same_recording(service, signal):
    recording = read_recording(service.http.get("/v1/sessions/stored/export").content)
    assert (recording.sample_rate, recording.channels) == (100, IMU["channels"])
    np.testing.assert_array_equal(recording.signal.astype("f4"), signal)


def test_an_export_with_device_times_reads_back_too(service, name):
    signal = walks()[:500]
    batch = {"open": IMU, "index": 0, "data": signal.tolist(), "time": 1_790_000_000}
    service.http.post(f"/v1/sessions/{name}/samples", json=batch).raise_for_status()
    recording = read_recording(service.http.get(f"/v1/sessions/{name}/export").content)
    assert (recording.channels, recording.start_time) == (IMU["channels"], 1_790_000_000)
    np.testing.assert_array_equal(recording.signal.astype("f4"), signal)


def test_exports_keep_names_from_becoming_formulas_or_headers(service):
    session, names = 'x";y é', [f"=cmd({n})" for n in range(6)]
    record(service, session, walks(), **IMU | {"channels": names})
    path = f"/v1/sessions/{quote(session)}"
    points = service.segments(quote(session), len(walks()))["change_points"]
    tables = {}
    for table in ("samples", "alarms", "segments"):
        response = service.http.get(f"{path}/export", params={"table": table})
        assert response.headers["content-disposition"].endswith(f"''x%22%3By%20%C3%A9-{table}.csv")
        tables[table] = list(csv.DictReader(io.StringIO(response.text)))
    assert list(tables["samples"][0])[1:] == [f"'{name}" for name in names]
    assert tables["alarms"]
    assert all(row["channels"].startswith("'=") for row in tables["alarms"])
    assert [int(row["start"]) for row in tables["segments"]] == [0, *points]


def test_metrics_count_what_was_ingested(service, name):
    def metrics():
        lines = [
            line.rsplit(" ", 1) for line in service.http.get("/metrics").text.splitlines() if line[0] != "#"
        ]
        return {key: float(value) for key, value in lines}

    before = metrics()
    alarms = alarms_in(record(service, name, walks(), rows=10))
    added = {key: value - before.get(key, 0) for key, value in metrics().items()}
    assert added["hinkley_ingest_samples_total"] == len(walks())
    assert added["hinkley_alarms_total"] == len(alarms)
    assert added["hinkley_ack_latency_seconds_count"] > 0
    assert 'hinkley_queue_age_seconds{queue="buffers"}' in added
