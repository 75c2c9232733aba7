import re

import pytest

from support.processes import Service


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """Shared by the tests that neither break it nor need other settings."""
    with Service(tmp_path_factory.mktemp("service"), buffer_seconds=10) as running:
        yield running
    assert [record for record in running.records() if record["level"] == "ERROR"] == []


@pytest.fixture
def name(request):
    """A session id of the test's own."""
    return re.sub(r"\W", "_", request.node.name)[-100:]
