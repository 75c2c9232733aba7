import csv
import io

import numpy as np

BEGAN = 1_790_000_000.25
TWO = {"sample_rate": 100, "channels": ["x", "y"]}


def steps(*levels, each=1500, seed=0):
    """Noise in two channels, the first of which takes these levels in turn."""
    signal = np.random.default_rng(seed).normal(size=(each * len(levels), 2))
    signal[:, 0] += np.repeat(levels, each)
    return signal.astype("f4")


def post(service, session, signal, settings=TWO, **batch):
    """Return the session's path."""
    rows = np.where(np.isnan(signal), None, signal).tolist()
    response = service.http.post(
        f"/v1/sessions/{session}/samples", json={"open": settings, "data": rows, **batch}
    )
    assert response.status_code == 200, response.text
    return f"/v1/sessions/{session}"


def edit(service, path, **parts):
    response = service.http.patch(f"{path}/annotations", json=parts)
    assert response.status_code == 200, response.text
    return response.json()


def review(service, path, alarm, verdict, **more):
    response = service.http.put(f"{path}/alarms/{alarm['key']}/review", json={"verdict": verdict, **more})
    assert response.status_code == 200, response.text
    return response.json()


def exported(service, path, **query):
    response = service.http.get(f"{path}/export", params=query)
    assert response.status_code == 200, response.text
    return response.content


def rows_of(content, delimiter=","):
    return list(csv.DictReader(io.StringIO(content.decode(), newline=""), delimiter=delimiter))
