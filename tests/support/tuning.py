"""A signal whose large steps matter and whose small ones do not."""

import numpy as np

SETTINGS = {"sample_rate": 20, "channels": ["level"]}
STEP = 600
#: Each third step is large.
LEVELS = [20 * (number // 3 % 2) + 0.8 * (number % 3 == 1) for number in range(21)]
SIGNAL = (np.repeat(LEVELS, STEP) + np.random.default_rng(0).normal(size=21 * STEP)).astype("<f4")[:, None]
CHANGES = range(3 * STEP, len(SIGNAL), 3 * STEP)


def is_real(index):
    return any(0 <= index - change < 40 for change in CHANGES)


def judge(service, session):
    for alarm in service.get(f"/v1/sessions/{session}/alarms")["items"]:
        verdict = {"verdict": "confirmed" if is_real(alarm["index"]) else "false"}
        service.http.put(
            f"/v1/sessions/{session}/alarms/{alarm['key']}/review", json=verdict
        ).raise_for_status()
