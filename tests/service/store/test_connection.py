import asyncio

import pytest

from hinkley.service._errors import Refusal
from hinkley.service._store.clients import client_for, passwords_in
from hinkley.service._store.health import Trouble


def test_a_sentinel_url_gives_each_server_its_own_login():
    url = "rediss+sentinel://me:p%40ss@127.0.0.1,[::1]:7/main/2?sentinel_password=theirs&ssl_cert_reqs=none"
    pool = client_for(url, 5).connection_pool
    data = pool.connection_kwargs
    assert (pool.service_name, data["username"], data["password"], data["db"]) == ("main", "me", "p@ss", 2)
    sentinels = [each.connection_pool.connection_kwargs for each in pool.sentinel_manager.sentinels]
    assert [(each["host"], each["port"], each["password"], each["ssl_cert_reqs"]) for each in sentinels] == [
        ("127.0.0.1", 26379, "theirs", "none"),
        ("::1", 7, "theirs", "none"),
    ]
    assert "SSL" in pool.connection_class.__name__
    assert passwords_in(url) == ["p@ss", "theirs"]


@pytest.mark.parametrize("rest", ["127.0.0.1", "/main", ":7/main", "127.0.0.1/main/first"])
def test_a_malformed_sentinel_url_is_refused_with_the_right_form(rest):
    with pytest.raises(ValueError, match="HOST:PORT/NAME"):
        client_for(f"redis+sentinel://{rest}", 5)


async def test_redis_own_error_is_logged_once_and_kept_from_the_client(store, client, caplog):
    client.set("text", "x")
    for _ in range(3):
        with pytest.raises(Refusal) as refused:
            await store.redis.call_many([("PING",), ("XLEN", "text")])
    assert "WRONGTYPE" not in str(refused.value)
    assert ["WRONGTYPE" in entry.cause for entry in caplog.records] == [True]


async def test_a_reported_trouble_is_seen_by_all_until_it_is_cleared_or_lapses(store_with):
    reporter, reader = store_with().health, store_with().health
    await reporter.report("archive_full", "No room.")
    await reporter.report("archive_unavailable", "Long ago.", seconds=0)
    assert await reader.troubles() == [Trouble("archive_full", "No room.")]
    await reporter.clear("archive_full")
    assert await reader.troubles() == []


async def test_where_info_is_denied_redis_own_refusal_still_shows(server, client, store_with):
    client.execute_command("ACL", "SETUSER", "blind", "on", ">word", "~*", "+@all", "-info")
    health = store_with(redis_url=server.url.replace("//", "//blind:word@")).health
    assert await health.troubles() == []
    client.config_set("maxmemory", 1)
    assert [trouble.code for trouble in await health.troubles()] == ["redis_full"]


async def test_a_loop_over_calls_ends_whenever_it_is_cancelled(store):
    async def keep_calling():
        while True:
            await store.redis.call("PING")

    for turns in range(40):
        task = asyncio.create_task(keep_calling())
        for _ in range(turns):
            await asyncio.sleep(0)
        task.cancel()
        await asyncio.wait([task], timeout=10)
        assert task.cancelled()
