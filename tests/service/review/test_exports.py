import io
import json
import warnings

import edfio
import mne
import mne_bids
import numpy as np
import pyarrow.parquet as pq
import pyedflib
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hinkley.offline import segment
from hinkley.recordings import read_recording
from hinkley.service._exports import summaries
from hinkley.service._exports.edf_header import bounds
from hinkley.service._exports.edf_records import Annotator, Text, record_plan
from hinkley.service._exports.survey import Holes
from support.streams import gateway, record, refusal

from .helpers import BEGAN, TWO, edit, exported, post, review, rows_of, steps

LABELS = [(0, 1, "=first"), (7, 1503, "Gehen – 歩く"), (1000, 4000, ""), (5990, 6007, "a\tb\x14c\n")]


def opened(content, folder):
    """As MNE reads it, with nothing to warn of."""
    (folder / "export.edf").write_bytes(content)
    with warnings.catch_warnings(action="error"):
        return mne.io.read_raw_edf(folder / "export.edf", preload=True, verbose="warning")


def events_of(raw):
    found, rate = raw.annotations, raw.info["sfreq"]
    starts, ends = (np.rint(each * rate).astype(int) for each in (found.onset, found.onset + found.duration))
    return list(zip(starts, ends, found.description, strict=True))


def assert_same_to_16_bits(found, signal):
    # Half a step, and a little for bounds that are rounded to eight characters.
    steps_off = np.abs(found - signal) / ((np.nanmax(signal, axis=0) - np.nanmin(signal, axis=0)) / 65535)
    assert np.nanmax(steps_off) < 0.55


@pytest.fixture(scope="module")
def whole(service):
    """6,007 samples with a gap, a break, a channel that drops out, annotations and a reviewed alarm."""
    signal = steps(0, 20, 0, 20, 0)[:6007]
    signal[2000:2100], signal[5000:5010, 1] = np.nan, np.nan
    with gateway(service, "whole", **TWO, units=["µV", "m/s²"]) as socket:
        socket.send(type="clock", index=0, time=BEGAN)
        socket.stream(signal[:2000], rows=500)
        socket.stream(signal[2100:4000], 2100, rows=500)
        socket.send(type="clock", index=4000, time=BEGAN + 3640)
        socket.stream(signal[4000:], 4000, rows=500)
    path = "/v1/sessions/whole"
    edit(service, path, add=[{"start": a, "end": b, "label": label, "note": "n"} for a, b, label in LABELS])
    alarm = review(service, path, service.get(f"{path}/alarms")["items"][0], "confirmed")
    return path, signal, alarm


def test_mne_opens_the_edf_with_the_same_samples_and_annotations(service, whole, tmp_path):
    path, signal, _ = whole
    raw = opened(exported(service, path, format="edf"), tmp_path)
    assert (raw.ch_names, raw.info["sfreq"], raw.n_times) == (["x", "y"], 100, 6007)
    assert_same_to_16_bits(raw.get_data().T * [1e6, 1], signal)
    assert events_of(raw) == [
        *LABELS[:2],
        (1000, 4000, "unlabelled"),
        (2000, 2100, "BAD_ACQ_SKIP gap"),
        (4000, 4000, "BAD_ACQ_SKIP break +3600.000 s"),
        (5000, 5010, "BAD_missing"),
        (5990, 6007, "a b c "),
    ]
    assert raw.annotations.ch_names[5] == ("y",)


def test_an_edf_of_a_range_starts_with_it_and_cuts_annotations_off(service, whole, tmp_path):
    path, signal, alarm = whole
    query = {"start": 1001, "end": 1901, "include": ["annotations", "alarms"], "verdict": "confirmed"}
    content = exported(service, path, format="edf", **query)
    onset = alarm["onset"] - 1001
    assert sorted(events_of(opened(content, tmp_path))) == [
        (0, 502, LABELS[1][2]),
        (0, 900, "unlabelled"),
        (onset, onset, "change (confirmed)"),
    ]
    recording = read_recording(content)
    assert (recording.start_time, recording.units) == (
        pytest.approx(BEGAN + 10.01, abs=1e-5),
        ["uV", "m/s^2"],
    )
    assert_same_to_16_bits(recording.signal, signal[1001:1901])


@pytest.mark.parametrize(
    ("rate", "length", "padded"), [(256, 1001, 1024), (173.61, 4097, None), (1 / 3, 50, 50), (4000, 1, 1)]
)
def test_any_rate_length_and_name_makes_a_valid_edf(service, name, tmp_path, rate, length, padded):
    channels = ["accelerometer, left wrist", "accelerometer, left ankle", "EDF Annotations", "größe"]
    signal = np.random.default_rng(0).normal(size=(length, 4)) * [1e-12, 1e20, 0, 1] + [0, 0, -3, 0]
    signal[:, 3] = np.nan if length > 1 else 0
    path = post(service, name, signal.astype("f4"), {"sample_rate": rate, "channels": channels}, index=0)
    spans = [(start, length, "x" * 256) for start in range(min(length, 40))]
    edit(service, path, add=[{"start": a, "end": b, "label": label} for a, b, label in spans])
    content = exported(service, path, format="edf")
    raw = opened(content, tmp_path)
    assert raw.ch_names == ["accelerometer, l", "accelerometer,~1", "EDF Annotation~1", "gro_e"]
    assert (raw.info["sfreq"], raw.n_times) == (pytest.approx(rate, rel=1e-9), padded or raw.n_times)
    found = raw.get_data().T[:length]
    assert (np.abs(found - signal)[:, :2] <= np.abs(signal[:, :2]).max(axis=0) * 1e-4).all()
    np.testing.assert_allclose(found[:, 2:], [[-3, 0]] * length, atol=1e-9)
    events = events_of(raw)
    assert [each for each in events if each[2][0] == "x"] == spans
    assert ((length, raw.n_times, "BAD_ACQ_SKIP padding") in events) == (raw.n_times > length)
    assert edfio.read_edf(content).is_continuous


def record_bytes(content):
    count = int(content[252:256])
    return sum(2 * int(content[256 + 216 * count + 8 * place :][:8]) for place in range(count))


def test_edf_files_of_any_length_join_in_mne_and_open_in_edflib(service, whole, tmp_path):
    raws = []
    for end in (7, 1096, 2057, 6007):
        raws.append(opened(exported(service, whole[0], format="edf", end=end), tmp_path))
        with pyedflib.EdfReader(str(tmp_path / "export.edf")) as reader:
            assert (reader.getSampleFrequency(0), reader.getNSamples()[0]) == (100, end)
    joined = mne.concatenate_raws(raws, verbose="error")
    assert (joined.info["sfreq"], joined.n_times) == (100, 7 + 1096 + 2057 + 6007)


@pytest.mark.parametrize("width", [1, 6, 64, 256])
@pytest.mark.parametrize("rate", [1 / 30, 1, 12.5, 51.2, 100, 104, 250, 256, 360, 2048, 44_100, 85.7, 173.61])
def test_a_record_gives_one_rate_whatever_the_length_and_keeps_to_the_formats_limit(rate, width):
    quotients = set()
    for length, notes in [(1, 0), (6028, 3), (6007, 500), (137, 500), (10**7 + 19, 0)]:
        texts = [Text(0, length, "歩" * 256)] * notes
        rows, microseconds, total = record_plan(length, width, rate, texts)
        quotients.add(rows / float(f"{microseconds}e-6"))
        records = Annotator(texts, rows, microseconds, total, 999_999).records
        assert 2 * rows * width + records.annotation_bytes <= 61_440 and total * rows >= length
    [quotient] = quotients
    is_possible = width <= {44_100: 64, 85.7: 6, 173.61: 1}.get(rate, 256)
    assert quotient == (rate if is_possible else pytest.approx(rate, rel=3e-6))


def test_annotations_that_fit_in_no_record_get_records_of_padding(service, name, tmp_path):
    signal = np.random.default_rng(0).normal(size=(20, 200)).astype("f4")
    path = post(service, name, signal, {"sample_rate": 1024, "channels": 200, "detectors": []}, index=0)
    spans = [(number % 20, 20, f"{number:03}" + "歩" * 150) for number in range(300)]
    edit(service, path, add=[{"start": a, "end": b, "label": label} for a, b, label in spans])
    raw = opened(content := exported(service, path, format="edf"), tmp_path)
    assert (record_bytes(content) <= 61_440, raw.info["sfreq"], raw.n_times > 32) == (True, 1024, True)
    assert sorted(each for each in events_of(raw) if each[0] < 20) == sorted(spans)
    assert_same_to_16_bits(raw.get_data().T[:20], signal)


def test_no_filler_counts_as_signal_in_mne_bids_or_when_read_back(service, name, tmp_path):
    signal = np.random.default_rng(0).normal(5, 1, size=(1001, 2)).astype("f4")
    signal[300:400], signal[600:610, 1] = np.nan, np.nan
    path = post(
        service,
        name,
        signal,
        {"sample_rate": 256, "channels": ["C3", "chest"], "kinds": ["eeg", "ecg"]},
        index=0,
    )
    place = mne_bids.BIDSPath(
        "bed1", task="rest", datatype="eeg", suffix="eeg", extension=".edf", root=tmp_path
    )
    place.mkdir().fpath.write_bytes(content := exported(service, path, format="edf"))
    place.copy().update(suffix="events", extension=".tsv").fpath.write_bytes(
        exported(service, path, format="bids")
    )
    with warnings.catch_warnings(action="ignore"):
        raw = mne_bids.read_raw_bids(place, verbose="error")
    kept = raw.get_data(reject_by_annotation="NaN", verbose="error")[0]
    np.testing.assert_array_equal(np.flatnonzero(np.isnan(kept)), np.r_[300:400, 600:610, 1001:1024])
    assert read_recording(content).kinds == ["eeg", "ecg"]
    for found in (read_recording(content).signal, read_recording(opened(content, tmp_path)).signal):
        np.testing.assert_array_equal(np.isnan(found), np.r_[np.isnan(signal), np.ones((23, 2), bool)])


@given(*[st.floats(width=32, allow_nan=False, allow_infinity=False)] * 2)
def test_an_edf_range_holds_its_values_in_eight_characters(a, b):
    lower, upper = bounds(min(a, b), max(a, b))
    assert max(len(lower), len(upper)) <= 8
    assert float(lower) <= min(a, b) <= max(a, b) <= float(upper) != float(lower)


def test_countless_dropouts_become_a_few_ranges_that_hold_them_all():
    holes, is_missing = Holes(3), np.zeros(1000, bool)
    is_missing[[*range(0, 100, 2), *range(490, 510), 900, 903]] = True
    for first in (0, 500):
        holes.add_rows(first, is_missing[first : first + 500])
    assert holes.ranges.tolist() == [[0, 99], [490, 510], [900, 904]]


def test_parquet_has_the_exact_samples_their_times_and_the_events(service, whole):
    path, signal, alarm = whole
    table = pq.read_table(io.BytesIO(exported(service, path, format="parquet")))
    indices = np.r_[:2000, 2100:6007]
    assert table["index"].to_pylist() == indices.tolist()
    np.testing.assert_array_equal(np.column_stack([table["x"], table["y"]]), signal[indices])
    seconds = table["time"].cast("int64").to_numpy() / 1e6 - BEGAN
    np.testing.assert_allclose(seconds, indices / 100 + 3600 * (indices >= 4000), atol=1e-5)
    assert json.loads(table.schema.metadata[b"hinkley"])["units"] == ["µV", "m/s²"]
    events = json.loads(table.schema.metadata[b"hinkley:events"])
    assert [(e["start"], e["end"], e["note"]) for e in events if e["source"] == "annotation"] == [
        (start, end, "n") for start, end, _ in LABELS
    ]
    assert [each["key"] for each in events if each.get("verdict") == "confirmed"] == [alarm["key"]]


def test_a_long_export_comes_in_many_pieces_that_fit_together(service, name, tmp_path):
    signal = np.random.default_rng(0).normal(size=(40_001, 32)).astype("f4")
    with gateway(service, name, sample_rate=500, channels=32, detectors=["level"]) as socket:
        socket.stream(signal, rows=10_000)
    path = f"/v1/sessions/{name}"
    file = pq.ParquetFile(io.BytesIO(exported(service, path, format="parquet")))
    assert file.num_row_groups > 1
    np.testing.assert_array_equal(np.column_stack(file.read().columns[2:34]), signal)
    assert_same_to_16_bits(opened(exported(service, path, format="edf"), tmp_path).get_data().T, signal)
    service.http.delete(path)


def test_bids_events_list_annotations_alarms_gaps_and_breaks(service, whole):
    path, _, alarm = whole
    rows = rows_of(exported(service, path, format="bids", start=5, verdict="confirmed"), "\t")
    assert list(rows[0])[:4] == ["onset", "duration", "trial_type", "sample"]
    assert [(float(row["onset"]), float(row["duration"]), row["trial_type"]) for row in rows] == [
        (0.02, 14.96, LABELS[1][2]),
        (9.95, 30, "unlabelled"),
        ((alarm["onset"] - 5) / 100, 0, "change"),
        (19.95, 1, "BAD_ACQ_SKIP gap"),
        (39.95, 0, "BAD_ACQ_SKIP break"),
        (49.95, 0.1, "BAD_missing"),
        (59.85, 0.17, r"a\tb\x14c\n"),
    ]
    assert (rows[0]["verdict"], rows[2]["verdict"], rows[4]["jump"]) == ("n/a", "confirmed", "3600.0")
    assert rows_of(exported(service, path, format="bids"), "\t")[0]["trial_type"] == "'=first"


def test_what_cannot_be_exported_is_refused_before_any_byte(service, whole):
    route = f"{whole[0]}/export"
    for form in ("edf", "parquet"):
        empty = service.http.get(route, params={"format": form, "start": 2010, "end": 2020})
        assert "no samples" in refusal(empty, 404)
    assert "include" in refusal(service.http.get(route, params={"format": "edf", "table": "alarms"}), 422)


def summary_of(signal):
    [part] = segment(signal, 100, cost="mean", n_segments=1).segments
    return [part.mean, part.spread, part.dominant_frequency]


def test_the_segments_table_has_each_channels_summary_as_the_library_gives_it(service, name):
    signal = steps(0, 20, each=700)
    record(service, name, signal, **TWO)
    service.segments(name, len(signal))
    rows = rows_of(exported(service, f"/v1/sessions/{name}", table="segments"))
    figures = [
        f"{figure} {channel}" for figure in ("mean", "spread", "dominant_frequency") for channel in "xy"
    ]
    assert list(rows[0]) == [
        *("start", "end", "onset (s)", "duration (s)", "label", "time", "time_source", "after_break"),
        *(*figures, "state", "state_name", "traits"),
    ]
    assert len(rows) > 1
    for row in rows:
        expected = summary_of(signal[int(row["start"]) : int(row["end"])])
        np.testing.assert_allclose([float(row[each]) for each in figures], np.ravel(expected), rtol=1e-9)


async def test_a_segment_too_long_to_hold_has_the_same_summary(monkeypatch):
    monkeypatch.setattr(summaries, "_HELD_VALUES", 1)
    signal = np.random.default_rng(0).normal(size=(40_000, 4)) * [1, 1, 0, 1] + [0, 1e4, 0.1, 0]
    signal[:, :2] += np.sin(np.arange(40_000)[:, None] * [0.3, 0.05])
    signal[100:20_000, 1], signal[:, 3] = np.nan, np.nan
    signal = signal.astype("f4")

    class Stretches:
        async def read(self, start, end):
            assert end - start < 20_000
            return signal[start:end]

    found = await summaries.summary(Stretches(), 0, 40_000, 4, 100)
    np.testing.assert_allclose(found, summary_of(signal), rtol=1e-9)
