"""The modules that compute, called in one page with no drawing."""

import json
from datetime import datetime
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
import pytest
import scipy.signal

ZONE = "Europe/Paris"


@pytest.fixture(scope="module")
def run(browser, service):
    """Evaluates an expression, in which `it` is a module and `given` the argument."""
    with browser.new_context(timezone_id=ZONE, locale="en-US") as context:
        page = context.new_page()
        page.goto(f"{service.url}/#/file")

        def evaluate(module, expression, given=None):
            load = f"const it = await import('./dashboard/{module}.js');"
            return page.evaluate(f"async (given) => {{ {load} return {expression}; }}", given)

        yield evaluate


def test_times_and_values_round_without_surprises(run):
    for call, expected in {
        "position(5999.9, 100)": "1:00.00",
        "position(366520, 100)": "1:01:05.20",
        "position(12345, null)": "12,345",
        "parsePosition(' 1:01:05.2 ', 100)": 366520,
        "duration(3, 250)": "12 ms",
        "duration(5999, 100)": "1 min",
        "duration(7260, 1)": "2 h 1 min",
        "value(-0.00001234)": "−1.23e−5",
        "value(101325.26, 4)": "101,325.3",
        "timeOfDay(1709251199.996, {decimals: 2})": "Mar 1, 2024, 01:00:00.00",
    }.items():
        assert run("core/format", f"it.{call}") == expected


def test_a_typed_time_names_its_sample_across_midnight_and_breaks(run):
    began = datetime(2024, 3, 1, 23, 59, 50, tzinfo=ZoneInfo(ZONE)).timestamp()
    # An hour is skipped at sample 5,000, and the clock is set back by 10 s at 10,000.
    anchors = [
        {"index": n, "time": began + t, "period": 0.004} for n, t in [(0, 0), (5000, 3620), (10_000, 3630)]
    ]
    indices = [0, 2499, 2500, 4999, 5000, 9999, 10_000, 12_345]
    script = """((clock) => (clock.date(given.anchors), [
      given.indices.map((index) => clock.parse(clock.typed(index), index + 3)),
      ["0:00", "00:30", "24:00", "soon"].map((text) => clock.parse(text, 0)).map(String),
    ]))(new it.Clock(250))"""
    assert run("core/clock", script, {"anchors": anchors, "indices": indices}) == [
        indices,
        ["2500", "5000", "NaN", "NaN"],
    ]


def test_messages_name_the_pages_fields_and_leave_the_users_text_alone(run):
    for message, expected in {
        "give --time-column none with --rate": "give “Time column” none with “Rate in Hz”",
        "n_segments=9 needs a smaller min_size": "“Segments”=9 needs a smaller “Min size”",
        "up to 5 samples (--max-job-values)": "up to 5 samples (a limit of the service)",
        "min_size.csv: no column 'a --rate' or acc_x": "min_size.csv: no column 'a --rate' or acc_x",
    }.items():
        assert run("analysis/option-fields", "it.inPageWords(given)", message) == expected


def test_the_display_filter_is_scipys_forwards_and_backwards(run):
    signal = 4000 + np.random.default_rng(0).normal(size=3000).cumsum()
    expected = signal
    for design in (
        scipy.signal.butter(2, 0.5, "highpass", fs=250),
        scipy.signal.butter(2, 70, fs=250),
    ):
        expected = scipy.signal.filtfilt(*design, expected, padlen=0)
    call = "it.applyFilter(given, {highPass: 0.5, lowPass: 70}, 250)"
    assert run("core/filter", call, signal.tolist()) == pytest.approx(expected, abs=1e-6)

    wanted, hum = (np.sin(2 * np.pi * hertz * np.arange(1000) / 250) for hertz in (10, 50))
    notched = run("core/filter", "it.applyFilter(given, {notch: 50}, 250)", (wanted + hum).tolist())
    assert notched[250:750] == pytest.approx(wanted[250:750], abs=0.001)


def test_segments_fill_in_or_replace_annotations_sample_for_sample(run):
    def painted(items):
        samples = [[] for _ in range(60)]
        for item in items:
            for index in range(item["start"], item["end"]):
                samples[index].append(item["label"])
        return [sorted(labels) for labels in samples]

    random, cases = np.random.default_rng(0), []
    for _ in range(100):
        ranges = sorted(
            sorted(random.choice(61, 2, replace=False).tolist()) for _ in range(random.integers(4))
        )
        items = [
            {"key": str(n), "start": a, "end": b, "label": f"own {n}"} for n, (a, b) in enumerate(ranges)
        ]
        cuts = sorted(random.choice(61, 5, replace=False).tolist())
        cases.append([items, [{"start": a, "end": b, "label": f"new {a}"} for a, b in pairwise(cuts)]])
    edits = run(
        "review/annotations/edits",
        "JSON.stringify(given.map((c) => [it.fillIn(...c), it.replaceWith(...c)]))",
        cases,
    )
    for (items, segments), (filling, replacing) in zip(cases, json.loads(edits), strict=True):
        own, new = painted(items), painted(segments)
        assert painted(items + filling["add"]) == [a or b for a, b in zip(own, new, strict=True)]
        touched = {item["key"] for item in replacing["update"] + replacing["remove"]}
        after = (
            [item for item in items if item["key"] not in touched] + replacing["update"] + replacing["add"]
        )
        assert painted(after) == [b or a for a, b in zip(own, new, strict=True)]


def test_bins_joined_from_tails_equal_those_of_the_whole_signal(run, service, walk):
    follow = """await (async (cache) => {
      for (let end = 3001; end < 6000; end += 333) {
        const view = { start: end - 2000, end, span: 2000 };
        await cache.cover({ ...given, next_index: end }, view, 500, ["az"]);
      }
      return cache.envelope;
    })(new it.EnvelopeCache())"""
    envelope = run("api/envelope", follow, service.get("/v1/sessions/walk"))
    start, step, count = envelope["start"], envelope["step"], len(envelope["min"][0])
    assert envelope["end"] == 5998 and 3000 < start <= 3998 and start + step * count >= 5998
    bins = walk[start : start + step * count, 2].reshape(count, step)
    assert np.array_equal(envelope["min"][0], bins.min(1)) and np.array_equal(envelope["max"][0], bins.max(1))


def test_samples_joined_from_tails_are_filtered_on_each_side_of_a_break(run, service, walk):
    follow = """await (async (cache) => {
      for (let end = 3001; end < 6000; end += 333) {
        const record = { session: { ...given, next_index: end }, timeline: { breaks: [{ index: 5000 }] } };
        await cache.cover(record, { start: end - 2000, end, span: 2000 }, 1, ["az"], { lowPass: 5 });
      }
      return cache.envelope;
    })(new it.FilteredCache())"""
    envelope = run("api/filtered", follow, service.get("/v1/sessions/walk"))
    sides = [walk[envelope["start"] : 5000, 2], walk[5000:5998, 2]]
    expected = [scipy.signal.filtfilt(*scipy.signal.butter(2, 5, fs=100), side, padlen=0) for side in sides]
    assert envelope["min"][0] == pytest.approx(np.concatenate(expected), abs=1e-5)


def test_the_ten_longest_states_have_a_colour_each_and_keep_it(run):
    def shades(lengths, wishes):
        return dict(run("core/shades", "[...it.chooseShades(...given)]", [list(enumerate(lengths)), wishes]))

    first = shades([1, *range(20, 31)], [])
    assert first == {0: "brief", 1: "brief", **{state: state - 2 for state in range(2, 12)}}
    later = shades([99, *range(20, 31)], list(first.items()))
    assert later == first | {0: 0, 2: "brief"}


def test_samples_are_placed_on_a_shared_axis_across_jumps_of_the_clock_both_ways(run):
    # 100 s, a break of 100 s, 100 s, and then the clock is set back by 30 s.
    anchors = [{"index": n, "time": t, "period": 0.1} for n, t in [(0, 1010), (1000, 1210), (2000, 1280)]]
    script = """((placement) => (placement.update(given, 3000), [
      [0, 999, 1000, 1700, 1999, 2000, 3000, 4000].map((index) => placement.tickOf(index) / 100),
      [0, 60, 150, 250, 290, 500].map((seconds) => placement.indexAt(100 * seconds)),
      placement.holesIn({start: 0, end: 40_000}).flat().map((tick) => tick / 100),
      Object.values(placement.samplesIn({start: 6000, end: 26_000, span: 20_000})),
    ]))(new it.Placement({origin: 1000}))"""
    places, indices, holes, in_view = run("core/placement", script, anchors)
    assert places == pytest.approx([10, 109.9, 210, 280, 280, 280, 380, 380])
    assert indices == pytest.approx([0, 500, 1000, 1400, 2100, 3000])
    assert holes == [0, 10, 110, 210, 380, 400]
    assert in_view == pytest.approx([500, 1500, 1000, 0.5])
