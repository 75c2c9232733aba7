"""The worker, which sees a buffer at a time, finds what `segment` finds in the whole recording."""

import numpy as np
import pytest

from hinkley.offline import covering, segment
from support.agreement import SETS, state_score
from support.processes import Service
from support.streams import record


@pytest.mark.parametrize(("folder", "preset", "channels"), SETS)
def test_the_worker_agrees_with_the_whole_recording(service, name, shared, folder, preset, channels):
    data = np.load(sorted((shared / "data" / folder).glob("*.npz"))[0])
    rate = float(data["fs"])
    signal = data["signal"][: round(240 * rate)]
    record(service, name, signal, sample_rate=rate, channels=channels, preset=preset)
    whole = segment(signal, rate, preset=preset).change_points
    assert len(whole) >= 3
    assert covering(whole, service.segments(name, len(signal))["change_points"], len(signal)) >= 0.93


def test_the_workers_states_are_as_good_as_those_of_the_whole_recording(tmp_path, shared):
    """With buffers of the default length, on eight recordings of each set."""
    with Service(tmp_path) as service:
        for folder, preset, channels in SETS:
            losses = []
            for path in sorted((shared / "data" / folder).glob("*.npz"))[:8]:
                data, session = np.load(path), f"{folder}-{path.stem}"
                signal, rate = data["signal"], float(data["fs"])
                settings = {"sample_rate": rate, "channels": channels, "preset": preset, "detectors": []}
                record(service, session, signal, rows=5000, **settings)
                whole, live = segment(signal, rate, preset=preset), service.segments(session, len(signal))
                states = [each["state"] for each in live["segments"]]
                best = state_score(data, len(signal), whole.change_points, whole.states)
                losses.append(best - state_score(data, len(signal), live["change_points"], states))
            assert np.mean(losses) <= 0.03, folder
