import signal
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# A shell ignores Ctrl-C in what it runs in the background, and the commands under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

# Started last, one of these would run on alone.
LONG_FILES = (
    "test_installation.py",
    "test_faults.py",
    "test_outages.py",
    "test_health.py",
    "test_openapi.py",
)


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: (item.path.name not in LONG_FILES, "service" not in item.path.parts))


@pytest.fixture(scope="session")
def shared():
    """The folder of public recordings beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the public recordings are not in ../shared")
    return folder
