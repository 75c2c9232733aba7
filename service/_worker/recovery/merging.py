"""What a session lacks of an image of the same recording, as fields of its record and writes. No I/O."""

import json

import numpy as np

from ....client._messages import SAMPLE_TYPE
from ..._archive.images import Image, Write
from ..._archive.record_files import renamed_alarm
from ..._records import Session
from ..._records.runs import Run
from ..._store.archive.turns import Turn
from ..._store.connection import entry_number
from ..._store.sessions.states import NAME_PREFIX

Fields = dict[str, int | str]

# Fields about this store's files, queues and writer, and those that are merged below.
_NOT_COPIED = {
    *("incarnation", "folder", "recovered_from", "recovering", "writer", "first_event", "attempts", "runner"),
    *("holder", "held_for", "held_until", "lease", "untidy", "has_news", "move_at", "edits", "imaged_edits"),
    *("archived_until", "first_index", "next_index", "sealed_until", "segmented_until"),
    *("keep", "annotation_revision", "annotation_bytes", "clock_offset", "foreign_offset"),
}


def samples_in(image: Image, session: Session) -> list[Run]:
    """Without their statistics."""
    runs = []
    for entry, *words in (write.arguments for write in image.writes("samples")):
        rows = np.frombuffer(words[words.index(b"r") + 1], SAMPLE_TYPE).reshape(-1, len(session.channels))
        runs.append(Run(entry_number(entry) - len(rows), rows, rows[:0]))
    return runs


def merge(turn: Turn, ours: Image, theirs: Image, ended_at: int) -> tuple[Fields, list[Write]]:
    """`ended_at` is where the session ended before any file was added."""
    fields, writes = _annotations(ours, theirs)
    writes += _reviews(ours, theirs) + _names(ours, theirs) + theirs.writes("changes")
    writes += _unseen(ours, theirs)
    fields |= {"keep": 1} if theirs.number("keep") else {}
    if theirs.number("next_index") < ended_at:
        return fields, writes
    fields |= {
        name: value
        for name, value in theirs.record.items()
        if name not in _NOT_COPIED and ":" not in name and not name.endswith("_from")
    }
    fields["next_index"] = max(turn.session.next_index, theirs.number("next_index"))
    fields["sealed_until"] = max(ours.number("sealed_until"), theirs.number("sealed_until"))
    writes += theirs.writes("checkpoint", "classifier", "inbox", "samples", "overview", "clock", "tallies")
    writes += _alarms(ours, theirs, fields)
    if theirs.number("segmented_until") > ours.number("segmented_until"):
        fields["segmented_until"] = theirs.number("segmented_until")
        # The last of ours may be a buffer that was sealed early, and has grown since.
        unfinished = ours.number("segmented_until") // ours.number("buffer") * ours.number("buffer")
        writes += [Write("buffers", "ZREMRANGEBYSCORE", [b"(%d" % unfinished, b"+inf"])]
        writes += [
            Write("buffers", "ZADD", pair) for pair in theirs.pairs("buffers") if float(pair[0]) > unfinished
        ]
        writes += _known_states(theirs)
    if not ended_at:
        writes.append(Write("ages", "DEL", []))
        fields["foreign_offset"] = theirs.record.get("foreign_offset", theirs.record.get("clock_offset", 0))
    return fields, writes + theirs.writes("ages")


def _alarms(ours: Image, theirs: Image, fields: Fields) -> list[Write]:
    if theirs.session == ours.session:
        return theirs.writes("alarms", "early")
    if "last_alarm" in fields:
        fields["last_alarm"] = renamed_alarm(theirs.record["last_alarm"], ours.session)
    return [
        Write("early", "ZADD", [index, renamed_alarm(body, ours.session).encode()])
        for index, body in theirs.pairs("early")
    ] + [
        Write("alarms", "XADD", [entry, name, renamed_alarm(body, ours.session).encode()])
        for entry, name, body in (write.arguments for write in theirs.writes("alarms"))
    ]


def _annotations(ours: Image, theirs: Image) -> tuple[Fields, list[Write]]:
    """Those of both. Where both have one, that of the side with more edits."""
    present, found = dict(ours.pairs("annotations")), dict(theirs.pairs("annotations"))
    revision, their_revision = ours.number("annotation_revision"), theirs.number("annotation_revision")
    both = present | found if their_revision > revision else found | present
    if both == present:
        return {}, []
    writes = [Write("annotations", "HSET", pair) for pair in both.items() if present.get(pair[0]) != pair[1]]
    size = sum(map(len, both.values()))
    return {"annotation_revision": max(revision + 1, their_revision), "annotation_bytes": size}, writes


def _reviews(ours: Image, theirs: Image) -> list[Write]:
    """For each alarm, the later verdict."""
    present = {json.loads(text)["key"]: text for _, text in ours.pairs("reviews")}
    writes = []
    for index, text in theirs.pairs("reviews"):
        earlier = present.get((review := json.loads(text))["key"])
        if earlier is None or json.loads(earlier)["at"] < review["at"]:
            writes += [Write("reviews", "ZREM", [earlier or b""]), Write("reviews", "ZADD", [index, text])]
    return writes


def _unseen(ours: Image, theirs: Image) -> list[Write]:
    """The urgent alarms of both that neither has judged."""
    judged = {json.loads(text)["key"] for side in (ours, theirs) for _, text in side.pairs("reviews")}
    present = {json.loads(body)["key"]: body for _, body in ours.pairs("unseen")}
    writes = [Write("unseen", "ZREM", [present[key]]) for key in judged & present.keys()]
    for index, body in theirs.pairs("unseen"):
        if (key := json.loads(body)["key"]) not in judged and key not in present:
            writes.append(Write("unseen", "ZADD", [index, renamed_alarm(body, ours.session).encode()]))
    return writes


def _known_states(theirs: Image) -> list[Write]:
    """They go with the results that they numbered."""
    found = dict(theirs.pairs("states"))
    return [
        Write("states", "HSET", [name, found[name]]) if name in found else Write("states", "HDEL", [name])
        for name in (b"settled", b"draft")
    ]


def _names(ours: Image, theirs: Image) -> list[Write]:
    """For each state, the later naming."""
    present = dict(ours.pairs("states"))
    return [
        Write("states", "HSET", [name, text])
        for name, text in theirs.pairs("states")
        if name.startswith(NAME_PREFIX)
        and (name not in present or json.loads(present[name])["at"] < json.loads(text)["at"])
    ]
