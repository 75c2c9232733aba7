import secrets

import pytest

from support.redis_servers import Redis
from support.s3 import S3

from .bench import Bench


@pytest.fixture(scope="package", autouse=True)
def _no_metadata_service():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        yield


@pytest.fixture(scope="package")
def redis_server(tmp_path_factory):
    with Redis(tmp_path_factory.mktemp("redis"), save="") as server:
        yield server


@pytest.fixture(scope="package")
def s3(tmp_path_factory):
    with S3(tmp_path_factory.mktemp("s3")) as server:
        yield server


@pytest.fixture
async def bench_at(redis_server):
    """Makes benches that share one empty Redis."""
    redis_server.client.flushall()
    redis_server.client.config_set("maxmemory", 0)
    made = []

    def make(archive, redis=redis_server, **options):
        made.append(Bench(redis, archive, **options))
        return made[-1]

    yield make
    for each in made:
        await each.store.close()


@pytest.fixture(scope="package")
def second_redis(tmp_path_factory):
    with Redis(tmp_path_factory.mktemp("second"), save="") as server:
        yield server


@pytest.fixture
def elsewhere(bench_at, second_redis):
    """Makes benches on another Redis, which starts empty."""
    second_redis.client.flushall()
    return lambda archive, **options: bench_at(archive, second_redis, **options)


@pytest.fixture
def on_disk(bench_at, tmp_path):
    return bench_at(tmp_path / "archive")


@pytest.fixture(params=["folder", "s3"])
def location(request, tmp_path):
    if request.param == "folder":
        return tmp_path / "archive"
    return request.getfixturevalue("s3").url(f"{secrets.token_hex(4)}/archive")


@pytest.fixture
def bench(bench_at, location):
    return bench_at(location)
