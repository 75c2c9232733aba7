"""A person's sessions on one axis of clock time."""

from urllib.parse import quote

import numpy as np
import pytest
from playwright.sync_api import expect

from support.processes import eventually
from support.wearer import send

from .pages import PHONE, becomes, button, drag, expect_view, listed, painted, press, verdicts

#: 14:00:00 in UTC.
BEGAN = 1_789_999_200
PERSON = "Bed 7/a?<b>"


def send_seconds(service, session, rate, first, last, index=0, **more):
    """The signal passes its limit at 14:05:00, whatever its rate and its start."""
    seconds = np.arange(first * rate, last * rate)[:, None] / rate
    signal = np.where(seconds < 300, 70, 170) + np.sin(seconds)
    settings = {"sample_rate": rate, "channels": [session], "detectors": [], "tags": {"person": PERSON}}
    settings["limits"] = {session: [None, 150]}
    send(service, session, signal, index, open=settings, time=BEGAN + first, **more)


def test_sessions_of_any_rate_start_and_breaks_line_up_and_move_together(visit, service):
    send_seconds(service, "g-pulse", 1, 0, 400)
    send_seconds(service, "g-motion", 20, 100, 150)
    send_seconds(service, "g-motion", 20, 250, 400, index=1000)
    link = f"/#/groups/person/{quote(PERSON, safe='')}"
    page = visit(service, link, timezone_id="UTC", expects_refusals=True)
    expect(page.get_by_role("heading", level=1)).to_have_text(PERSON)
    # It follows, and takes in a session that joins.
    expect_view(page, "14:04:40 – 14:06:40")
    send_seconds(service, "g-a-lead-with-a-very-long-name", 50, 200, 500)
    expect_view(page, "14:06:20 – 14:08:20")
    names = ["g-a-lead-with-a-very-long-name", "g-motion", "g-pulse"]
    cards = [page.get_by_role("region", name=each, exact=True) for each in names]
    expect(listed(page, "Alarms")).to_have_count(3)
    service.http.patch(f"/v1/sessions/{names[0]}", json={"tags": {}})
    expect(cards[0]).to_be_hidden()
    expect(listed(page, "Alarms")).to_have_count(2)

    def assert_shown(first, last):
        for card, session in zip(cards[1:], names[1:], strict=True):
            [alarm] = service.get(f"/v1/sessions/{session}/alarms", urgent=True)["items"]
            place = (alarm["time"] - BEGAN - first) / (last - first)
            eventually(lambda card=card, place=place: has_mark(card, place))

    def has_mark(card, place):
        marks = painted(card, "urgent-mark")
        return len(marks) and np.abs(marks - place).min() < 0.003 and marks.min() > place - 0.07

    press(page, "0")
    expect_view(page, "14:00:00 – 14:06:40")
    assert_shown(0, 400)
    # The traces and the states keep out of the time before the start, and out of the break.
    service.segments("g-motion", 3000)
    for colour in "trace", "state-0":
        eventually(lambda colour=colour: len(painted(cards[1], colour)) > 50)
        seconds = painted(cards[1], colour) * 400
        assert seconds.min() == pytest.approx(100, abs=2)
        assert not ((seconds > 152) & (seconds < 248)).any()

    press(page, "+")
    drag(page, 0.75, 0.25, "Segments", within=cards[2])
    expect_view(page, "14:03:20 – 14:06:40")
    assert_shown(200, 400)

    listed(page, "Alarms").filter(has_text="g-motion").click()
    button(page, "False").click()
    becomes(lambda: [verdicts(service, each) for each in names[1:]], [["false"], [None]])
    expect(listed(page, "Alarms").filter(has_text="g-motion")).to_contain_text("False")

    cards[2].get_by_role("link", name="Days").click()
    page.get_by_role("link", name=f"person: {PERSON}").click()
    page.set_viewport_size(PHONE["viewport"])
    cards[1].get_by_role("link", name="g-motion").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("g-motion")
    page.get_by_role("link", name=f"person: {PERSON}").click()
    expect(listed(page, "Alarms")).to_have_count(2)
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]
    for each in names:
        service.http.delete(f"/v1/sessions/{each}")
    expect(page.get_by_text("No session has this tag")).to_be_visible()
