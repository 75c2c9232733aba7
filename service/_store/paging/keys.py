"""The names of paging's keys. All share a hash slot, so that one script can change them on a cluster too."""

from typing import NamedTuple
from urllib.parse import quote

_PREFIX = "hinkley:{paging}:"
# No rule's name has one.
_BEFORE_RECEIVER = "\n"


class _Keys(NamedTuple):
    """In the order that shared.lua expects, followed there by each queue's keys."""

    state: bytes
    counts: bytes
    rules: bytes
    given_up: bytes
    stillness: bytes


class QueueKeys(NamedTuple):
    pages: bytes
    due: bytes
    waiting: bytes
    urgent: bytes
    cooldowns: bytes
    groups: bytes
    silent: bytes
    still: bytes
    storage: bytes


KEYS = _Keys(*(f"{_PREFIX}{name}".encode() for name in _Keys._fields))


def queue_keys(queue: str) -> QueueKeys:
    return QueueKeys(
        *(f"{_PREFIX}rule:{quote(queue, safe='')}:{name}".encode() for name in QueueKeys._fields)
    )


def queue_name(rule: str, receiver: str | None) -> str:
    """A rule has one queue, or one for each of its `notify` addresses."""
    return rule if receiver is None else f"{rule}{_BEFORE_RECEIVER}{receiver}"


def rule_and_receiver(queue: str) -> tuple[str, str | None]:
    rule, _, receiver = queue.partition(_BEFORE_RECEIVER)
    return rule, receiver or None
