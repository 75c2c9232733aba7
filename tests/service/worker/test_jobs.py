import io

import numpy as np
import pytest
import redis

from hinkley.offline import estimate_seconds, segment
from support.processes import Service, eventually
from support.streams import record, refusal, walks


def test_a_range_is_segmented_in_the_sessions_indices(service, name):
    signal = walks()
    record(service, name, signal)
    options = {"cost": "rbf", "max_segments": 4, "min_size": 20}
    job = service.finished(
        service.http.post(f"/v1/sessions/{name}/segmentations", json={"start": 300, "end": 2000, **options})
    )
    direct = segment(signal[300:2000], 100, **options)
    assert (job["status"], job["progress"]) == ("done", 1)
    assert job["result"]["change_points"] == [point + 300 for point in direct.change_points]
    assert job["result"]["change_points_by_count"][3] == [p + 300 for p in direct.change_points_by_count[3]]
    assert job["result"]["cost_curve"] == direct.cost_curve
    assert (job["result"]["segments"][0]["start"], job["result"]["segments"][-1]["end"]) == (300, 2000)


def test_an_uploaded_file_goes_through_the_one_reader(service):
    signal, text = walks()[:, :2].round(4).astype(float), io.StringIO()
    np.savetxt(
        text, np.c_[np.arange(len(signal)) / 100, signal], delimiter=";", header="Time (s);a;b", comments=""
    )
    upload = {"file": ("walk.csv", text.getvalue().replace(".", ",").encode("utf-16"))}
    job = service.finished(
        service.http.post("/v1/segmentations", files=upload, data={"n_segments": 5, "channels": "b"})
    )
    assert (job["source"]["sample_rate"], job["source"]["channels"]) == (100, ["b"])
    assert job["result"]["change_points"] == segment(signal[:, 1], 100, n_segments=5).change_points
    assert np.max(service.get(f"/v1/jobs/{job['id']}/envelope")["max"]) == pytest.approx(signal[:, 1].max())


def test_form_fields_settle_an_ambiguous_upload(service):
    upload = {"file": ("a.csv", "time,x\n" + "".join(f"{10 * n},{n * n % 7}.5\n" for n in range(50)))}
    for fields, rate in (({}, None), ({"time_unit": "ms"}, 100)):
        accepted = service.http.post("/v1/segmentations", files=upload, data=fields)
        assert service.finished(accepted)["source"]["sample_rate"] == rate


def test_deleting_a_finished_job_frees_it(service):
    job = service.finished(service.http.post("/v1/segmentations", json={"signal": [1, 2, 3]}))
    store = redis.Redis.from_url(service.redis_url)
    assert store.keys(f"*{job['id']}*")
    assert service.http.delete(f"/v1/jobs/{job['id']}").json() == job
    assert refusal(service.http.get(f"/v1/jobs/{job['id']}"), 404)
    assert store.keys(f"*{job['id']}*") == []


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ('{"signal":[1,2,3],"n_segments":9}', "9"),
        ('{"signal":[1,2,3],"cost":"magic"}', "magic"),
        ('{"signal":[1,2,3],"n_segments":2,"penalty":1}', "penalty"),
        ('{"signal":[1,2,3],"penalty":NaN}', "penalty"),
        ('{"signal":[1,Infinity]}', "infinite"),
        ('{"signal":[[1,2],[3]]}', "equal length"),
        ('{"signal":[]}', "no samples"),
        ('{"signal":[1],"segments":2}', "segments"),
        ("[", "JSON"),
    ],
)
def test_an_impossible_request_is_refused_at_once_with_its_cause(service, body, cause):
    assert cause in refusal(service.http.post("/v1/segmentations", content=body), 422)


def test_an_unreadable_upload_and_a_range_past_the_end_are_refused(service, name):
    assert refusal(service.http.post("/v1/segmentations", files={"file": ("a.edf", b"\x00\x01\x02")}), 422)
    assert "`file`" in refusal(service.http.post("/v1/segmentations", files={"other": ("a", b"1")}), 422)
    record(service, name, walks()[:100])
    assert "100 samples" in refusal(
        service.http.post(f"/v1/sessions/{name}/segmentations", json={"end": 101}), 422
    )


def test_long_jobs_report_progress_can_be_cancelled_and_do_not_starve_live_buffers(tmp_path):
    noise = np.random.default_rng(0).normal(size=(150_000, 2)).round(3)
    long_job = {"signal": noise.tolist(), "cost": "rbf", "n_segments": 20}
    seconds = estimate_seconds(*noise.shape, cost="rbf", n_segments=20)
    with Service(tmp_path, max_queued_jobs=4, max_job_seconds=seconds * 1.01) as service:
        assert "--max-job-seconds" in refusal(
            service.http.post("/v1/segmentations", json=long_job | {"n_segments": 60}), 422
        )
        jobs = [service.http.post("/v1/segmentations", json=long_job).headers["location"] for _ in range(4)]
        assert "--max-queued-jobs" in refusal(
            service.http.post("/v1/segmentations", json={"signal": [1]}), 429
        )
        eventually(lambda: any(0 < service.get(job)["progress"] < 1 for job in jobs), 300)

        record(service, "live", walks())
        assert service.segments("live", len(walks()))["change_points"]
        assert sorted(service.get(job)["status"] for job in jobs) == ["queued", "queued", "queued", "running"]

        assert {service.http.delete(job).json()["status"] for job in jobs} == {"cancelled"}
        quick = service.finished(service.http.post("/v1/segmentations", json={"signal": [1, 2, 3]}))
        assert quick["status"] == "done"
        assert [(service.get(job)["status"], service.get(job)["result"]) for job in jobs] == [
            ("cancelled", None)
        ] * 4
