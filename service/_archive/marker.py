"""The file that says whose an archive is, so that an empty folder is not taken for it."""

import json
from typing import NamedTuple

from .parquet import FORMAT
from .shelf import Shelf

NAME = "_hinkley.json"


class Marker(NamedTuple):
    identity: str
    #: The operator's word that files from before this time, if missing, will not come back.
    lost_before: int = 0

    def to_json(self) -> str:
        return json.dumps({"format": FORMAT, **{name: each for name, each in self._asdict().items() if each}})


def read(shelf: Shelf) -> Marker | None:
    try:
        fields = json.loads(shelf.read(NAME))
        if fields["format"] != FORMAT:
            raise OSError(
                f"it has format {fields['format']}, and this release reads {FORMAT}; upgrade Hinkley"
            )
        return Marker(str(fields["identity"]), int(fields.get("lost_before", 0)))
    except FileNotFoundError:
        return None
    except (ValueError, KeyError, TypeError):
        raise OSError(f"its {NAME} is damaged") from None


def set_up(shelf: Shelf, identity: str) -> str:
    """The identity that the archive has already, or else this one."""
    if found := read(shelf):
        return found.identity
    shelf.create()
    shelf.write(NAME, Marker(identity).to_json().encode())
    return identity
