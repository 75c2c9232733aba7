"""Redis's own clock is set forwards and back, by libfaketime."""

import asyncio
import time

import pytest

from support.processes import Service, eventually
from support.receivers import Hook, write_rules
from support.redis_servers import SteppedRedis
from support.streams import gateway, has_left_redis, record, stored_samples, walks

from .bench import DAY


@pytest.fixture
def stepped(tmp_path):
    with SteppedRedis(tmp_path) as server:
        yield server


async def tend(bench):
    for _ in range(3):
        bench.make_all_due()
        await bench.store.retention.tend_due()
        await bench.archiver.round()


@pytest.mark.parametrize("steps", [(31, 0), (-31, 0), (31,), (-31,)])
async def test_a_step_makes_nothing_older_or_younger(bench_at, stepped, tmp_path, caplog, steps):
    bench = bench_at(tmp_path / "archive", stepped)
    feeds = [await bench.open()]
    await feeds[0].archive(3000)
    for days in steps:
        stepped.set_clock(days * DAY)
        feeds.append(await bench.open(f"after {days}"))
        feeds[-1].send(1000)
        await feeds[-1].close()
        await tend(bench)
    found = [each.seconds for each in caplog.records if each.message == "Redis's clock stepped"]
    assert found == pytest.approx([steps[0] * DAY, -steps[0] * DAY][: len(steps)], abs=10)
    for days, are_kept in (0.99, True), (0.02, False):
        for feed in feeds:
            feed.grow_older(days * DAY)
        await tend(bench)
        for feed in feeds:
            await feed.assert_whole(start=0 if are_kept else feed.end)


async def test_a_worker_that_starts_under_a_wrong_clock_deletes_nothing(bench_at, stepped, tmp_path, caplog):
    feed = await bench_at(tmp_path / "archive", stepped).open()
    await feed.archive(3000)
    stepped.set_clock(31 * DAY)
    restarted = bench_at(tmp_path / "archive", stepped)
    await tend(restarted)
    [warning] = [each.cause for each in caplog.records if each.message == "retention waits"]
    assert "no worker ran for 31d" in warning and warning.endswith("in 1d")
    await feed.assert_whole()
    stepped.set_clock(0)
    await tend(restarted)
    await feed.assert_whole()
    assert {float(stepped.client.hget(key, "doubted")) < 10 for key in stepped.client.keys("*:time")} == {
        True
    }


async def test_a_downtime_counts_once_the_clock_has_stood_by_it(bench_at, stepped, tmp_path):
    old = await bench_at(tmp_path / "archive", stepped, sample_retention=40).open()
    await old.archive(3000)
    stepped.set_clock(48)
    restarted = bench_at(tmp_path / "archive", stepped, sample_retention=40)
    await restarted.store.retention.tend_due()
    assert (await old.session()).first_index == 0
    new = await restarted.open("new")
    new.send(1000)
    await new.close()
    async with asyncio.timeout(30):
        while (await old.session()).first_index < 3000:
            await tend(restarted)
    await tend(restarted)
    await new.assert_whole()


def test_a_service_keeps_its_sessions_and_pages_a_silence_through_steps(stepped, tmp_path):
    signal = walks()
    with Hook() as hook:
        rules = write_rules(tmp_path / "rules.toml", hook.rule("quiet", on="silent", sessions="bed*"))
        options = {"redis_url": stepped.url, "archive": tmp_path / "archive", "idle_seconds": 4}
        with Service(tmp_path, rules=rules, **options) as service:
            record(service, "closed", signal)
            eventually(lambda: has_left_redis(service, "closed"), 300)
            with gateway(service, "bed") as socket:
                for number, ahead in enumerate([0] * 5 + [31 * DAY] * 20 + [0] * 5):
                    stepped.set_clock(ahead)
                    time.sleep(0.1)
                    socket.stream(signal[:10], start=10 * number)
                assert hook.requests["quiet"] == []
                stepped.set_clock(-3600)
                assert hook.wait("quiet")[0].data["session"] == "bed"
            assert stored_samples(service, "closed").tobytes() == signal.tobytes()
            assert service.segments("bed", 300)["failures"] == []
    steps = [each["seconds"] for each in service.records() if each["message"] == "Redis's clock stepped"]
    assert steps == pytest.approx([31 * DAY, -31 * DAY, -3600], abs=10)
