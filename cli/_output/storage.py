"""What the commands for backups and archives print."""

import sys
from collections.abc import Sequence

from ..._core.text import counted
from ...service._archive.backups import Manifest


def contents_of(manifest: Manifest) -> str:
    files = sum(len(each.files) for each in manifest.sessions)
    counts = {
        "session": len(manifest.sessions),
        "archived file": files,
        "classifier": len(manifest.classifiers),
    }
    return ", ".join(counted(count, noun) for noun, count in counts.items())


def fail_on(problems: Sequence[str], consequence: str) -> None:
    if problems:
        sys.stdout.flush()
        print(*problems, sep="\n", file=sys.stderr)
        raise ValueError(f"{counted(len(problems), 'problem')}, named above; {consequence}")
