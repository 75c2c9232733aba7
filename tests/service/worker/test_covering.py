"""The worker, which sees a buffer at a time, finds what `segment` finds in the whole recording."""

import numpy as np
import pytest

from hinkley.offline import covering, segment
from support.streams import record

MOTION = ["acc_x", "acc_y", "acc_z", "gyr_x", "gyr_y", "gyr_z"]


@pytest.mark.parametrize(
    ("folder", "preset", "channels"),
    [("activity", "imu", MOTION), ("imu_pocket", "imu", MOTION[:3]), ("eeg_eyes", "eeg", ["O1", "O2"])],
)
def test_the_worker_agrees_with_the_whole_recording(service, name, shared, folder, preset, channels):
    data = np.load(sorted((shared / "data" / folder).glob("*.npz"))[0])
    rate = float(data["fs"])
    signal = data["signal"][: round(240 * rate)]
    record(service, name, signal, sample_rate=rate, channels=channels, preset=preset)
    whole = segment(signal, rate, preset=preset).change_points
    assert len(whole) >= 3
    assert covering(whole, service.segments(name, len(signal))["change_points"], len(signal)) >= 0.93
