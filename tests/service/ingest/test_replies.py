"""The order of acks, alarms and errors, with no socket and no store."""

import json

from hypothesis import given
from hypothesis import strategies as st

from hinkley.service._errors import Refusal
from hinkley.service._ingest.replies import Replies

BAD_FRAME, OUTAGE = Refusal("bad_frame", "no"), Refusal("unavailable", "down")


def alarm(index):
    return json.dumps({"type": "alarm", "index": index})


def said(replies):
    messages = map(json.loads, replies.take())
    return [(each["type"], each.get("next_index", each.get("index", each.get("code")))) for each in messages]


def with_writes(count):
    replies = Replies(0)
    for _ in range(count):
        replies.submitted()
    return replies


def test_nothing_is_said_before_it_is_stored():
    replies = with_writes(1)
    assert (said(replies), replies.is_only_an_ack) == ([], False)


def test_one_ack_covers_several_writes_and_follows_their_alarms():
    replies = with_writes(2)
    replies.stored(10, [alarm(3)])
    replies.stored(20, [alarm(15)])
    assert said(replies) == [("alarm", 3), ("alarm", 15), ("ack", 20)]
    assert said(replies) == []


def test_an_error_follows_the_ack_of_the_frames_before_it():
    replies = with_writes(1)
    replies.stored(10)
    replies.refuse(BAD_FRAME)
    replies.submitted()
    replies.stored(20)
    assert said(replies) == [("ack", 10), ("error", "bad_frame"), ("ack", 20)]
    assert replies.failure is None


def test_a_gateway_that_never_reads_its_errors_is_stopped():
    replies = Replies(0)
    for _ in range(100):
        replies.refuse(BAD_FRAME)
    assert replies.failure.code == "too_slow"


def test_a_resent_frame_is_acked_again_unless_a_write_was_lost():
    replies = Replies(30)
    replies.acknowledge_again()
    assert said(replies) == [("ack", 30)]
    replies.submitted()
    replies.lost(OUTAGE)
    replies.acknowledge_again()
    assert said(replies) == []


def test_a_stop_ends_the_connection_only_after_the_writes_under_way_are_acked():
    replies = with_writes(1)
    replies.stop(OUTAGE)
    replies.stop(BAD_FRAME)
    assert not replies.has_ended
    replies.stored(10)
    assert not (replies.has_ended or replies.is_only_an_ack)
    assert (said(replies), replies.has_ended, replies.failure) == ([("ack", 10)], True, OUTAGE)


def test_only_a_lone_ack_may_take_the_short_way():
    replies = with_writes(2)
    replies.stored(10)
    assert not replies.is_only_an_ack
    replies.stored(20)
    assert replies.is_only_an_ack
    replies.ack_was_sent()
    assert said(replies) == []
    replies.submitted()
    replies.stored(30, [alarm(25)])
    assert not replies.is_only_an_ack


def test_a_close_counts_only_once_it_is_stored():
    replies = with_writes(1)
    assert not replies.is_closed
    replies.stored(None, closes=True)
    replies.finish()
    assert (said(replies), replies.is_closed, replies.has_ended) == ([], True, True)


@given(st.lists(st.tuples(st.sampled_from(["stored", "alarmed", "lost"]), st.booleans()), max_size=12))
def test_an_ack_never_passes_a_lost_write_or_an_unsent_alarm(steps):
    replies, heard, alarms, durable = with_writes(len(steps)), [], [], 0
    for end, (outcome, reads) in enumerate(steps, 1):
        if outcome == "lost":
            replies.lost(OUTAGE)
        else:
            replies.stored(end, [alarm(end - 1)] * (outcome == "alarmed"))
            if durable == end - 1:
                durable = end
                alarms += [end - 1] * (outcome == "alarmed")
        heard += said(replies) if reads else []
    heard += said(replies)
    assert [index for kind, index in heard if kind == "alarm"] == alarms
    assert max((index for kind, index in heard if kind == "ack"), default=0) == durable
    for position, (kind, until) in enumerate(heard):
        if kind == "ack":
            assert all(("alarm", index) in heard[:position] for index in alarms if index < until)
