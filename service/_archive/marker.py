"""The file that says whose an archive is, so that an empty folder is not taken for it."""

import json
from typing import NamedTuple

from .parquet import Damaged
from .shelf import Shelf

NAME = "_hinkley.json"
_FORMAT = 2
_LONGEST_LEASE = 3600


class Marker(NamedTuple):
    identity: str
    #: The operator's word that files from before this time, if missing, will not come back.
    lost_before: int = 0
    #: The owner's latest sign of life, which its Redis holds too. See `Ownership`.
    beat: str = ""
    #: An owner that has given no new beat for so many seconds has stopped.
    lease: float = 0
    #: Digests of the owner's Redis address, and of where it finds the archive.
    redis: str = ""
    place: str = ""

    def to_json(self) -> str:
        given = {name: each for name, each in self._asdict().items() if each}
        return json.dumps({"format": _FORMAT, **given})


def read(shelf: Shelf) -> Marker | None:
    try:
        fields = json.loads(shelf.read(NAME))
        if int(fields["format"]) not in (1, _FORMAT):
            raise OSError(
                f"it has format {fields['format']}, and this release reads {_FORMAT}; upgrade Hinkley"
            )
        owner = {name: str(fields.get(name, "")) for name in ("beat", "redis", "place")}
        lease, lost_before = float(fields.get("lease", 0)), int(fields.get("lost_before", 0))
        if not 0 <= lease <= _LONGEST_LEASE:
            raise ValueError
        return Marker(str(fields["identity"]), lost_before, lease=lease, **owner)
    except FileNotFoundError:
        return None
    except (ValueError, KeyError, TypeError, OverflowError):
        raise Damaged(f"its {NAME} is damaged; `hinkley recover` writes a new one") from None


def write(shelf: Shelf, marker: Marker) -> None:
    shelf.write(NAME, marker.to_json().encode())
