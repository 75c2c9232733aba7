"""What each release stored and answered, as kept in tests/promises."""

import tarfile
from pathlib import Path

RELEASES = sorted(each.parent for each in Path(__file__).parents[1].glob("promises/*/surface.txt"))


def unpack(release, folder):
    with tarfile.open(release / "stored.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder


def differences(then, now, path=""):
    """Later releases may add fields, and give a time where there was none."""
    if isinstance(then, dict) and isinstance(now, dict):
        return [
            d for key, each in then.items() for d in differences(each, now.get(key, "gone"), f"{path}.{key}")
        ]
    if isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        return [d for pair in zip(then, now, strict=True) for d in differences(*pair, path)]
    return [] if then == now or (then is None and path.endswith("time")) else [(path, then, now)]
