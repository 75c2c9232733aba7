"""What is sent twice is stored once; what is new is never taken for a resend."""

import numpy as np
import pytest
import redis

from hinkley.client import Gateway, ServiceError
from support.streams import IMU, gateway, refusal, stored_samples, walks

BEGAN = 1_790_000_000
ONE = {"sample_rate": 100, "channels": ["x"]}
NOISE = np.random.default_rng(0).normal(size=(4000, 1)).astype("f4")


@pytest.fixture
def post(service, name):
    def send(signal, settings=ONE, **batch):
        batch = {"open": settings, "data": np.asarray(signal).tolist(), **batch}
        return service.http.post(f"/v1/sessions/{name}/samples", json=batch)

    return send


@pytest.mark.parametrize("index", [0, 1, 95], ids=["reboot", "frame counter", "overlap"])
def test_new_values_under_old_indices_are_refused_whole(service, name, index):
    with gateway(service, name, **ONE) as socket:
        socket.stream(NOISE[:100])
        socket.send_rows(index, NOISE[100:110])
        error = socket.receive()
        assert (error["code"], error["retryable"]) == ("samples_differ", False)
        assert "go on from 100" in error["message"]
        socket.stream(NOISE[50:120], start=50, rows=70)
    assert stored_samples(service, name).tobytes() == NOISE[:120].tobytes()


def test_late_samples_for_a_gap_are_not_dropped_in_silence(post):
    post(NOISE[:10], index=0)
    post(NOISE[20:30], index=20)
    assert "stored as missing" in refusal(post(NOISE[10:20], index=10), 409)


def test_equal_values_at_another_time_are_new(post):
    flat = np.zeros(100)
    post(flat, index=0, time=BEGAN)
    assert post(flat, index=0, time=BEGAN + 0.3).status_code == 200
    assert "a time 60 s from this" in refusal(post(flat, index=0, time=BEGAN + 60), 409)


def test_a_resend_that_is_stamped_anew_stays_silent(post):
    post(NOISE[:100], index=0, time=BEGAN)
    assert post(NOISE[:100], index=0, time=BEGAN + 30).json()["next_index"] == 100
    assert post(NOISE[:100], index=0, time=BEGAN + 86_400).json()["code"] == "samples_differ"


def test_a_resent_batch_repeats_the_alarms_of_the_gap_before_it(post):
    post(walks()[:1000], IMU, index=0)
    receipt = post(walks()[2000:], IMU, index=2000).json()
    assert any(alarm["index"] < 2000 for alarm in receipt["alarms"])
    assert post(walks()[2000:], IMU, index=2000).json() == receipt


async def test_the_python_gateway_has_old_indices_compared(service, name):
    async with Gateway(service.url, name, **ONE) as sender:
        await sender.send(NOISE[:100])
        await sender.send(NOISE[:50], index=0)
    with pytest.raises(ServiceError) as caught:
        async with Gateway(service.url, name, **ONE) as sender:
            await sender.send(NOISE[100:150], index=0)
    assert caught.value.code == "samples_differ"


@pytest.mark.parametrize(("jitter", "drift"), [(0, 0), (0.04, 0.004), (0.04, -0.004)])
def test_frames_with_only_a_time_are_stored_once_and_in_place(service, name, jitter, drift):
    times = BEGAN + np.arange(400) / 10 * (1 + drift) + np.random.default_rng(1).uniform(0, jitter, 400)
    lost = range(300, 303) if jitter else range(300, 301)
    with gateway(service, name, **ONE) as socket:
        for number in [*range(100), 99, 97, 98, 3, *range(100, 400), 200, 399]:
            if number not in lost:
                socket.send(type="samples", time=times[number], data=NOISE[10 * number :][:10].tolist())
        socket.close_session()
    stored = stored_samples(service, name)
    assert np.isnan(stored).sum() == pytest.approx(10 * len(lost), abs=100 * jitter)
    assert stored[~np.isnan(stored)].tobytes() == np.delete(NOISE.reshape(400, 10), lost, axis=0).tobytes()


def test_a_batch_with_only_a_time_is_known_again_on_any_later_request(service, name, post):
    assert [post(NOISE[n * 100 :][:100], time=BEGAN + n).json()["next_index"] for n in (0, 1, 1, 0, 2)] == [
        *(100, 200, 200, 200, 300)
    ]
    assert post(NOISE[250:400], time=BEGAN + 2.5).json()["next_index"] == 400
    assert "other samples are stored" in refusal(post(NOISE[900:1000], time=BEGAN + 1), 409)
    for _ in range(2):
        assert post(NOISE[400:500], time=BEGAN + 86_400).json()["next_index"] == 500
    assert service.get(f"/v1/sessions/{name}/timeline")["breaks"][0]["index"] == 400
    assert stored_samples(service, name).tobytes() == NOISE[:500].tobytes()


def test_a_flat_signal_with_only_times_is_neither_doubled_nor_dropped(post):
    ends = [post(np.zeros(10), time=BEGAN + n / 10).json()["next_index"] for n in (0, 1, 1, 2, 0, 3)]
    assert ends == [10, 20, 20, 30, 30, 40]


def test_a_small_step_back_of_the_clock_loses_no_frame(service, name):
    with gateway(service, name, **ONE) as socket:
        for number in range(60):
            stamp = BEGAN + number / 10 - 0.5 * (number >= 40)
            socket.send(type="samples", time=stamp, data=NOISE[10 * number :][:10].tolist())
        socket.close_session()
    assert stored_samples(service, name).tobytes() == NOISE[:600].tobytes()


def test_a_gateway_whose_every_batch_is_refused_is_not_seen_and_stays_idle(service, name, post):
    post(NOISE[:100], index=0)
    seen = service.get(f"/v1/sessions/{name}")["updated_at"]
    store = redis.Redis.from_url(service.redis_url)
    for state in "open", "idle":
        store.hset(*store.keys(f"*:{name}:meta"), "state", state)
        assert post(NOISE[100:200], index=0).status_code == 409
        assert service.get(f"/v1/sessions/{name}").items() >= {"state": state, "updated_at": seen}.items()
    post(NOISE[100:200], index=100)
    assert service.get(f"/v1/sessions/{name}")["state"] == "open"
