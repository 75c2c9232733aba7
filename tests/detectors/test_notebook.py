"""A monitor in a notebook: recordings, rows and values in, frames and plots out."""

from dataclasses import replace

import mne
import numpy as np
import pandas as pd
import pytest

from hinkley._core import long_signal
from hinkley.detectors import Monitor, alarms_to_frame, plot_alarms
from hinkley.recordings import Annotation, Recording, simulate_eeg, simulate_walk

WALK = simulate_walk(0)
KINDS = ["acc"] * 3 + ["gyro"] * 3
RECORDING = Recording(WALK.signal, 100.0, [*"uvwxyz"], [""] * 6, 1e9, kinds=KINDS)


def watching():
    return Monitor(100, RECORDING.channels, "imu", kinds=KINDS)


@pytest.fixture(scope="module")
def alarms():
    return watching().update(WALK.signal)


def test_a_recording_stands_for_rate_names_and_kinds_and_its_channels_go_by_name(alarms):
    turned = replace(RECORDING, signal=WALK.signal[:, ::-1], channels=[*"zyxwvu"])
    assert Monitor(RECORDING, preset="auto").update(turned) == alarms
    assert len(alarms) == 4
    some = Monitor(RECORDING, ["x", "y"], "imu").update(RECORDING)
    assert some == Monitor(100, ["x", "y"], "imu", kinds=KINDS[3:5]).update(WALK.signal[:, 3:5]) != []


def test_a_raw_does_too():
    eeg = simulate_eeg(0)
    raw = mne.io.RawArray(
        eeg.signal.T, mne.create_info(eeg.channels, eeg.sample_rate, "eeg"), verbose="error"
    )
    monitor = Monitor(raw, preset="auto")
    assert monitor.update(raw) == Monitor(eeg.sample_rate, eeg.channels, "eeg").update(eeg.signal) != []
    assert repr(monitor) == "<Monitor: 8 channels at 250 Hz, preset eeg, after 9,883 samples>"


def test_a_long_signal_is_never_held_whole(alarms, monkeypatch):
    def read(first, end):
        assert end - first <= 333
        return WALK.signal[first:end]

    monkeypatch.setattr(long_signal, "_VALUES_A_PIECE", 2000)
    whole, monitor = watching(), watching()
    whole.update(RECORDING)
    assert (
        monitor.update(replace(RECORDING, signal=long_signal.LongSignal(WALK.signal.shape, read))) == alarms
    )
    np.testing.assert_array_equal(monitor.statistics, whole.statistics)


def test_rows_may_come_one_at_a_time_in_any_form(alarms):
    frame = pd.DataFrame(WALK.signal, columns=RECORDING.channels).iloc[:, ::-1].assign(note="text")
    monitor, tuples = watching(), list(frame[:700].itertuples())
    forms = [WALK.signal.__getitem__, lambda at: list(WALK.signal[at]), tuples.__getitem__]
    forms += [frame.iloc.__getitem__, lambda at: tuples[at]._asdict()]
    raised = [alarm for at in range(700) for alarm in monitor.update(forms[at % 5](at))]
    assert raised + monitor.update(WALK.signal[700:]) == alarms


def test_one_channel_takes_one_value_and_still_a_series_of_them():
    values = np.random.default_rng(0).normal(size=600) + np.repeat([0, 9], 300)
    monitor, forms = Monitor(10, ["hr"]), [float, np.array, lambda value: {"hr": value, "time": 0}]
    raised = [alarm for at, value in enumerate(values) for alarm in monitor.update(forms[at % 3](value))]
    assert raised == Monitor(10, ["hr"]).update(pd.Series(values)) != []


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda monitor: monitor.update(1.0), "6 channels"),
        (lambda monitor: monitor.update([1, 2, 3]), "6 channels"),
        (lambda monitor: monitor.update(dict.fromkeys("vwxyzq", 1)), "no column 'u'"),
        (
            lambda monitor: monitor.update(replace(RECORDING, sample_rate=50)),
            "at 50 Hz, and the monitor at 100",
        ),
        (lambda _: Monitor(replace(RECORDING, sample_rate=None)), "no sample rate"),
        (lambda _: Monitor(RECORDING, "imu"), "channels must be some of"),
        (lambda _: Monitor(100), "channels must be"),
    ],
)
def test_a_refusal_names_its_cause_and_changes_nothing(call, cause):
    with pytest.raises(ValueError, match=cause):
        call(monitor := watching())
    assert monitor.next_index == 0


def test_alarms_become_a_frame_and_a_plot(alarms):
    frame = alarms_to_frame(alarms, RECORDING)
    assert list(frame["event"]) == ["start", "turn", "turn", "stop"]
    onsets = [alarm.onset / 100 for alarm in alarms]
    assert list(frame["onset_seconds"]) == pytest.approx([t.timestamp() - 1e9 for t in frame["onset_clock"]])
    assert list(alarms_to_frame(alarms, 100)["onset_seconds"]) == onsets
    none = alarms_to_frame([], RECORDING)
    assert list(none[none["urgent"]]) == list(frame)
    panels = plot_alarms(alarms, replace(RECORDING, annotations=[Annotation(0, 500, "stand")])).axes
    assert [(text.get_position()[0], text.get_text()) for text in panels[0].texts] == [
        *zip(onsets, frame["event"], strict=True)
    ]
    assert [text.get_text() for text in panels[-1].texts] == ["stand"]
    with pytest.raises(ValueError, match="all that the monitor has seen"):
        plot_alarms(alarms, WALK.signal[:99], 100)
