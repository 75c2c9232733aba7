"""A channel that stays beyond the user's limit is urgent, and its return is told."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hinkley.detectors import Monitor

LIMITS = {"hr": (40, 150)}


def told(values, rate=1, limits=LIMITS):
    alarms = Monitor(rate, ["hr"], detectors=[], limits=limits).update(np.asarray(values, float))
    return [(alarm.event, alarm.onset, alarm.index) for alarm in alarms if alarm.kind == "change"]


def test_low_and_high_are_urgent_and_the_return_is_minor():
    x = np.repeat([80, 30, 80, 180, 30], 30)
    alarms = Monitor(1, ["hr"], detectors=[], limits=LIMITS).update(x)
    assert [(each.event, each.onset, each.index, each.urgent, each.severity) for each in alarms] == [
        ("low", 30, 34, True, "major"),
        ("within_limits", 60, 69, False, "minor"),
        ("high", 90, 94, True, "major"),
        ("low", 120, 124, True, "major"),
    ]
    assert {(each.kind, each.channels) for each in alarms} == {("change", ("hr",))}


@pytest.mark.parametrize(("rate", "values"), [(100, 500), (1, 5), (1 / 60, 3)])
def test_it_takes_five_seconds_and_three_values(rate, values):
    assert told([80] * 10 + [30] * (values - 1) + [80] * 10, rate) == []
    assert told([80] * 10 + [30] * values, rate) == [("low", 10, 9 + values)]


def test_a_sparse_channel_counts_time_and_a_gap_makes_no_stray_value_last():
    x = np.full(3000, np.nan)
    x[::50] = np.repeat([80, 30], 30)
    assert told(x, 50) == [("low", 1500, 1700)]
    assert told([80, *[np.nan] * 1000, 30, 80], 1) == []


def test_stray_values_neither_raise_nor_hide_it():
    assert told([80, 80, 80, 0] * 50) == []
    assert [event for event, *_ in told([30, 30, 30, 30, 80] * 50)] == ["low"]


def test_a_value_at_the_limit_is_within_it_also_in_float32():
    for value in 0.1, np.float32(0.1):
        assert told([value] * 20, limits={"hr": (0.1, 0.1)}) == []


def test_either_bound_may_be_missing():
    x = np.repeat([-1e9, 1e9], 20)
    assert [event for event, *_ in told(x, limits={"hr": (None, 0)})] == ["high"]
    assert [event for event, *_ in told(x, limits={"hr": [0, np.inf]})] == ["low", "within_limits"]


def test_a_channel_that_the_preset_leaves_out_is_still_watched():
    x = np.random.default_rng(0).normal([0, 0, 1, 80, 99], 0.01, (1000, 5))
    x[300:, 3:] = 20
    limits = {"hr": (40, None), "spo2": (90, None)}
    monitor = Monitor(50, ["acc_x", "acc_y", "acc_z", "hr", "spo2"], "imu", limits=limits)
    assert "limits are still watched" in monitor.left_out["hr"]
    assert [(alarm.event, alarm.channels) for alarm in monitor.update(x)] == [("low", ("hr", "spo2"))]


def test_new_limits_hold_from_the_next_sample_and_repeat_nothing():
    monitor, x = Monitor(1, ["hr"], detectors=[]), np.full(20, 30.0)
    events = []
    for limits in None, LIMITS, {"hr": (50, None)}, {"hr": (20, None)}, LIMITS, None, LIMITS:
        monitor.set_limits(limits)
        monitor = Monitor.from_bytes(monitor.to_bytes())
        events.append([alarm.event for alarm in monitor.update(x)])
    assert events == [[], ["low"], [], ["within_limits"], ["low"], [], ["low"]]
    with pytest.raises(ValueError, match="'pulse', but the channels are"):
        monitor.set_limits({"pulse": (1, 2)})


def slowly(values):
    """The rule at 1 Hz, for values that are all there."""
    said, credit, alarms = "within_limits", {}, []
    for index, value in enumerate(values):
        here = "low" if value < 40 else "high" if value > 150 else "within_limits"
        credit = {side: left - 2 for side, left in credit.items() if side != here and left > 2} | (
            {here: credit.get(here, 0) + 1} if here != said else {}
        )
        if credit.get(here, 0) >= (10 if here == "within_limits" else 5):
            said, credit[here] = here, 0
            alarms.append((here, index))
    return alarms


@given(st.lists(st.tuples(st.sampled_from([30, 80, 180]), st.integers(1, 12)), min_size=1), st.integers(1, 9))
def test_the_kernel_follows_the_rule_in_any_blocks(runs, rows):
    x, monitor, alarms = (
        np.repeat(*zip(*runs, strict=True)),
        Monitor(1, 1, detectors=[], limits={0: (40, 150)}),
        [],
    )
    for start in range(0, len(x), rows):
        alarms += monitor.update(x[start : start + rows])
        monitor = Monitor.from_bytes(monitor.to_bytes())
    assert [(alarm.event, alarm.index) for alarm in alarms if alarm.kind == "change"] == slowly(x)
