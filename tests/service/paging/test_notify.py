"""Pages through Apprise. Only receivers on loopback are sent to."""

import functools
import json
import logging
import threading
import time
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from hinkley.service._paging import apprise_services
from hinkley.service._paging.pages import Notice
from hinkley.service._paging.reasons import refusal
from hinkley.service._paging.receivers import Notifier
from hinkley.service._paging.rules import Rule
from hinkley.service._paging.sentences import message_for
from support.processes import eventually
from support.receivers import write_rules

MARKUP = "<!channel> @everyone <at>x</at> <b>[a](b) *c* _d_ `e`\r\nBcc: x@ward.invalid =?utf-8?q?y?="


def test_a_fall_reaches_ntfy_json_and_mail_as_a_sentence_with_high_priority(paging, phone, mailbox):
    addresses = [phone.ntfy("ntfy"), phone.json("json"), mailbox.address()]
    paging.start({"name": "ward", "notify": addresses, "zone": "Asia/Tokyo"})
    now = round(time.time())
    paging.alarm(event="fall", urgent=True, at=now, time=now - 2, onset_time=now - 11)
    paging.reaches("ward", delivered=3)
    paging.alarm(event="start", urgent=False)
    paging.reaches("ward", delivered=6, failed=0)

    local = datetime.fromtimestamp(now - 11, ZoneInfo("Asia/Tokyo"))
    title = "URGENT: bed may have had a fall"
    text = f"{title} at {local:%H:%M:%S} JST on {local.day} {local:%b}."
    link = "http://127.0.0.1:8000/#/sessions/bed?onset=0&index=1&key=1-fall"
    (fall, start), (mail, ordinary) = phone.taken("ntfy"), mailbox.mails
    assert (fall[:4], fall.headers["x-click"], fall.headers["x-icon"]) == (
        (title, text, link, "max"),
        link,
        None,
    )
    assert (start.title, start.level) == ("bed started to move", None)
    assert [each.level for each in phone.taken("json")] == ["failure", "warning"]
    assert (mail["subject"], mail.get_content().splitlines()) == (title, [text, link])
    assert (mail["x-priority"], ordinary["x-priority"]) == ("1", None)


def test_each_address_is_retried_alone_and_no_secret_gets_out(paging, phone, caplog):
    caplog.set_level(logging.DEBUG)
    phone.statuses["hidden-topic"], phone.delays["hung"] = 429, 300
    phone.answers["hidden-topic"] = "hidden-topic is over its limit"
    addresses = [phone.json("hung"), phone.ntfy("hidden-topic"), phone.json("good")]
    paging.start({"name": "ward", "notify": addresses, "timeout": 300})
    for _ in range(12):
        paging.alarm()
    eventually(lambda: len(phone.requests["hidden-topic"]) > 12, every=0.01)
    status = paging.reaches("ward", delivered=12, waiting=24)
    assert status.last_failure == "ntfy: HTTP 429 Too Many Requests: … is over its limit"
    assert len(phone.requests["hung"]) == Notifier.at_once
    everything = paging.stored() + paging.status().model_dump_json()
    del phone.statuses["hidden-topic"]
    paging.reaches("ward", delivered=24, waiting=12, last_failure=None)
    assert len(phone.requests["good"]) == len(phone.taken("hidden-topic")) == 12
    assert "hidden" not in everything + str([vars(each) for each in caplog.records])


def test_sends_that_outlast_their_timeout_hold_only_so_many_threads(paging, phone, monkeypatch):
    released = threading.Event()
    monkeypatch.setattr(apprise_services, "send", lambda *_: released.wait())
    before = set(threading.enumerate())
    paging.start({"name": "ward", "notify": phone.json("ward"), "timeout": 0.02})
    try:
        for _ in range(20):
            paging.alarm()
        paging.reaches("ward", waiting=20, last_failure="JSON: it has yet to answer earlier requests")
        assert (
            sum(each.name == "notify" for each in set(threading.enumerate()) - before) == 2 * Notifier.at_once
        )
    finally:
        released.set()


def test_a_mended_address_gets_the_pages_that_waited(paging, phone):
    phone.statuses["typo"] = 404
    paging.start({"name": "ward", "notify": [phone.ntfy("typo")]})
    paging.state("idle")
    paging.reaches("ward", waiting=1)
    write_rules(paging.file, {"name": "ward", "notify": [phone.json("added"), phone.ntfy("right")]})
    phone.wait("right")
    paging.state("open")
    assert [each.title for each in phone.wait("right", 2)] == [
        "bed went silent",
        "Resolved: bed sends data again",
    ]
    assert phone.requests["added"] == []


def prepared(address, tags, is_urgent=True, is_resolution=False):
    """What Apprise would be given. Nothing is sent."""
    rule = Rule(name="ward", notify=[address], zone="UTC")
    data = {"session": "a_b", "at": 0, "event": "fall", "urgent": is_urgent, "channels": [], "tags": tags}
    page = Notice("change", data | {"kind": "change", "link": "https://h.invalid/#/x?a=1&b=2"}).page_for(rule)
    words = functools.partial(message_for, page, rule)
    notification = apprise_services.Notification("page_1", words, is_urgent, is_resolution, [])
    return apprise_services.prepare(address, notification, 1)


def test_users_text_stays_text_in_a_mail(mailbox):
    for address in mailbox.address(), mailbox.address() + "&format=html":
        plugin, content = prepared(address, {"person": MARKUP, "room": "é 12"})
        assert plugin.notify(**content)
    plain, rich = mailbox.mails
    line = MARKUP.replace("\r\n", " ")
    assert (plain["subject"], plain["bcc"]) == (
        f"URGENT: {line.replace('=?', '= ?')} may have had a fall",
        None,
    )
    assert plain.get_content().startswith(
        f"URGENT: {line} (room é 12, session a_b) may have had a fall at 00:00:00 UTC on 1 Jan."
    )
    assert "&lt;b&gt;[a](b)" in rich.get_body("html").get_content()


@pytest.mark.parametrize(
    "address",
    [
        "slack://T1/B2/C3",
        f"discord://{'1' * 20}/{'a' * 60}",
        "workflows://127.0.0.1:443/abc/def",
        "tgram://123456789:abcdefg/12",
        "mmost://127.0.0.1/abc",
        "ntfy://127.0.0.1/a?mode=private&format=markdown",
    ],
)
def test_users_text_has_no_markup_or_mention_for_a_chat_service(address):
    _, content = prepared(address, {"person": MARKUP, MARKUP: "x"})
    words = content["title"] + content["body"].partition("on 1 Jan.")[0]
    assert set(words) & set("<>@[]*`\r\n") == set()
    assert "＿d＿" in words
    assert "session a_b" in words
    assert "https://h.invalid/#/x?a=1&" in content["body"]


def test_priorities_and_incidents_are_set_where_a_service_has_them_unless_the_address_does():
    assert prepared("gotify://127.0.0.1/abc", {})[0].priority == 8
    assert prepared("pover://abc@def", {})[0].priority == 1
    assert prepared("pover://abc@def", {}, is_urgent=False)[0].priority == 0
    assert prepared("ntfy://127.0.0.1/a?mode=private&priority=low", {})[0].priority == "low"
    plugin, content = prepared("pagerduty://abc@def", {}, is_resolution=True)
    assert (plugin.dedup, plugin.action, content["notify_type"]) == ("page_1", "map", "success")


def test_the_most_tags_fit_in_any_services_message():
    _, content = prepared(
        "pagerduty://abc@def", {"person": "x" * 256} | {f"t{n}": "y" * 256 for n in range(31)}
    )
    assert len(content["body"]) < 1000


@pytest.mark.parametrize(
    ("answer", "shown"),
    [
        ("no_text", "no_text"),
        ("invalid token for this webhook, no luck", "invalid token for this webhook, no luck"),
        ("bad /hook/S3CR3T?sig=a%2Bb or a+b", "bad /…/…?sig=… or …"),
        ("Basic bWU6cEBzcw== p@ss p%40ss", "Basic …== … …"),
        (json.dumps({"got": "ward.3: Chambre é"}), '{"got": "…: …"}'),
        ("a\x1b[2J\nb" + "c" * 500, "a [2J b" + "c" * 193 + "…"),
    ],
)
def test_a_reason_is_one_short_line_without_the_address_or_the_wearer(answer, shown):
    address = "https://me:p%40ss@pager.invalid/hook/s3cr3t?sig=a%2Bb&token=no"
    assert refusal(400, answer.encode(), address, ["ward.3", "Chambre é"]) == f"HTTP 400 Bad Request: {shown}"
