import asyncio
import contextlib

import numpy as np
import pytest

from hinkley.client import Gateway, ServiceError, subscribe
from support.processes import free_port
from support.streams import IMU, alarms_in, expected_alarms, stored_samples, walks


async def test_a_gateway_streams_closes_and_later_resumes(service, name):
    signal, alarms = walks(), []
    for start, end in ((0, 1000), (1000, len(signal))):
        async with Gateway(service.url, name, **IMU, on_alarm=alarms.append) as gateway:
            assert gateway.next_index == start
            await gateway.send(signal[start:end])
        assert gateway.stored_until == end
    assert alarms_in(alarms) == expected_alarms(signal)
    assert stored_samples(service, name).tobytes() == signal.tobytes()
    assert service.get(f"/v1/sessions/{name}")["state"] == "closed"


async def test_a_dead_node_in_the_list_is_passed_over(service, name):
    nodes = [f"http://127.0.0.1:{free_port()}", service.url]
    async with Gateway(nodes, name, 100, 1) as gateway:
        await gateway.send([1, 2, 3], index=2)
    async with contextlib.aclosing(subscribe(nodes, name, after="0")) as events:
        assert [(await anext(events))["state"] for _ in range(2)] == ["open", "closed"]
    np.testing.assert_array_equal(stored_samples(service, name)[:, 0], [np.nan, np.nan, 1, 2, 3])


async def test_a_bad_block_raises_and_the_stream_goes_on(service, name):
    async with Gateway(service.url, name, 100, ["a", "b"]) as gateway:
        for block, cause in (([[1, 2, 3]], "2 channels"), ([[1, np.inf]], "infinite")):
            with pytest.raises(ValueError, match=cause):
                await gateway.send(block)
        await gateway.send([[1, 2]])
    assert stored_samples(service, name).tolist() == [[1, 2]]


async def test_a_refusal_is_raised_with_its_code_and_not_retried(service, name):
    with pytest.raises(ServiceError, match="nonsense") as refused:
        async with Gateway(service.url, name, 100, 1, preset="nonsense"):
            pass
    assert refused.value.code == "bad_request"
    with pytest.raises(ServiceError, match="newer connection"):
        async with Gateway(service.url, name, 100, 1) as older, Gateway(service.url, name, 100, 1):
            await older.send([1])
            await older.flush()


async def test_an_error_in_the_alarm_callback_reaches_the_caller(service, name):
    def on_alarm(_):
        raise BrokenPipeError

    with pytest.raises(BrokenPipeError):
        async with Gateway(service.url, name, **IMU, on_alarm=on_alarm) as gateway:
            await gateway.send(walks())


async def test_a_gateway_gives_up_after_its_patience():
    with pytest.raises(ConnectionError, match="gave up"):
        async with (
            asyncio.timeout(30),
            Gateway(f"http://127.0.0.1:{free_port()}", "a", 100, 1, retry_for=0.2),
        ):
            pass
