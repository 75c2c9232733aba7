"""A verdict and a note go to the alarm that the person means, and replace nobody's unawares."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from support.wearer import doing, send

from .pages import PHONE, TOKENS, becomes, button, link_to, listed, press, wait_for_drawn

PULSE = {"sample_rate": 1, "channels": ["hr"], "detectors": [], "limits": {"hr": [40, 150]}}


def racing_twice(service, name):
    """Returns the alarms: high, within limits, and both again."""
    pulse = np.repeat([70, 170, 70, 170, 70], 60)[:, None] + np.sin(np.arange(300))[:, None]
    send(service, name, pulse, 0, open=PULSE | {"tags": {"person": "Bed 7"}}, time=1_790_000_000, close=True)
    alarms = service.get(f"/v1/sessions/{name}/alarms")["items"]
    assert [each["urgent"] for each in alarms] == [True, False, True, False]
    return alarms


def reviews(service, name):
    found = (each.get("review") for each in service.get(f"/v1/sessions/{name}/alarms")["items"])
    return [each and (each["verdict"], each["note"]) for each in found]


def judge(service, alarm, verdict, note):
    path = f"/v1/sessions/{alarm['session']}/alarms/{alarm['key']}/review"
    service.http.put(path, json={"verdict": verdict, "note": note}).raise_for_status()


def test_a_link_on_a_phone_leads_through_the_token_to_a_verdict_with_its_note(visit, guarded, name):
    alarms = racing_twice(guarded, name)
    page = visit(guarded, link_to(name, alarms[0]), expects_refusals=True, timezone_id="UTC", **PHONE)
    page.get_by_label("Token", exact=True).fill(TOKENS["admin"])
    button(page, "Connect").tap()
    bar, note = page.get_by_role("group", name="Verdict"), page.get_by_label("Note on the alarm")
    expect(bar).to_contain_text(re.compile("UrgentHigh.*Bed 7.*Sep 21.*14:14:20"))
    expect(bar).to_be_in_viewport(ratio=1)
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]

    button(page, "Confirmed").tap()
    note.tap()
    page.keyboard.type("found on the floor\n")
    first = ("confirmed", "found on the floor")
    becomes(lambda: reviews(guarded, name), [first, None, None, None])
    expect(bar).to_contain_text("Confirmed by night-desk")

    # A note is no verdict. It waits on its own alarm, while another is judged.
    button(page, "Next alarm").tap()
    note.tap()
    page.keyboard.type("calm again\n")
    expect(page.get_by_text("Give a verdict to save the note")).to_be_visible()
    button(page, "Next alarm").tap()
    note.tap()
    page.keyboard.type("loose strap")
    button(page, "False").tap()
    becomes(lambda: reviews(guarded, name), [first, None, ("false", "loose strap"), None])

    # Safari leaves the focus in the field when a button is tapped.
    note.tap()
    page.keyboard.press("End")
    page.keyboard.type(", tightened")
    button(page, "Previous alarm").dispatch_event("click")
    expect(note).to_have_value("calm again")
    expect(note).not_to_be_focused()
    button(page, "Seen").tap()
    wanted = [first, ("seen", "calm again"), ("false", "loose strap, tightened"), None]
    becomes(lambda: reviews(guarded, name), wanted)
    page.close()
    guarded.http.delete(f"/v1/sessions/{name}")


def test_a_held_key_judges_one_alarm_and_a_note_follows_the_verdict_or_the_choice(visit, service, name):
    page = visit(service, link_to(name, racing_twice(service, name)[0]))
    expect(listed(page, "Alarms")).to_have_count(4)
    expect(button(page, "Confirmed")).to_be_visible()
    for _ in range(3):
        page.keyboard.down("c")
    page.keyboard.up("c")
    page.get_by_placeholder("Note on the last: High").click()
    page.keyboard.type("first\n")
    press(page, "]", "s", "]", "n")
    page.keyboard.type("fourth\nf")
    becomes(lambda: reviews(service, name), [("confirmed", "first"), ("seen", ""), None, ("false", "fourth")])


@pytest.mark.parametrize("hears", [True, False], ids=["heard", "unheard"])
def test_someone_elses_verdict_is_shown_before_it_is_replaced(visit, service, name, hears):
    alarm = racing_twice(service, name)[0]

    def deafen(page):
        page.route_web_socket("**/v1/events*", lambda socket: socket.send('{"type":"position","id":"0"}'))

    page = visit(service, link_to(name, alarm), expects_refusals=True, prepare=None if hears else deafen)
    expect(listed(page, "Alarms")).to_have_count(4)
    judge(service, alarm, "confirmed", "<b>pulse taken</b>")
    if hears:
        expect(button(page, "Confirmed")).to_have_attribute("aria-pressed", "true")
    question = page.get_by_role("dialog", name="This alarm already has a verdict")
    for attempt in "False", "Withdraw the verdict":
        button(page, attempt).click()
        expect(question).to_contain_text(re.compile("Confirmed at .*<b>pulse taken</b>"))
        press(page, "Enter")
        expect(question).to_be_hidden()
    assert reviews(service, name)[0] == ("confirmed", "<b>pulse taken</b>")

    # It changes again while the question is open.
    button(page, "False").click()
    expect(question).to_be_visible()
    judge(service, alarm, "seen", "on my way")
    button(page, "Replace with False").click()
    expect(question).to_contain_text("on my way")
    button(page, "Replace with False").click()
    expect(page.get_by_text(re.compile("Earlier: Confirmed .*pulse taken"))).to_be_visible()
    # One's own verdict is changed with no question.
    button(page, "Confirmed").click()
    becomes(lambda: reviews(service, name)[0], ("confirmed", "on my way"))


def test_the_list_is_marked_seen_as_filtered_and_urgent_alarms_only_when_asked(visit, service, name):
    alarms = racing_twice(service, name)
    judge(service, alarms[0], "false", "")
    page = visit(service, link_to(name))
    page.get_by_label("Filter by urgent").select_option("false")
    button(page, "Mark 2 seen").click()
    expect(listed(page, "Alarms").locator(".badge")).to_have_text(["Seen", "Seen"])
    page.get_by_label("Filter by urgent").select_option("")
    button(page, "Mark 1 seen").click()
    expect(page.get_by_role("dialog", name="Mark 1 alarm seen?")).to_contain_text("1 urgent alarm")
    button(page, "Mark them seen").dispatch_event("click", {"detail": 2})
    expect(page.get_by_role("dialog", name="Mark 1 alarm seen?")).to_be_visible()
    assert reviews(service, name)[2] is None
    button(page, "Mark them seen").click()
    becomes(lambda: reviews(service, name), [("false", ""), *[("seen", "")] * 3])


def test_a_link_to_an_alarm_that_is_gone_says_so_and_chooses_no_other(visit, service, name):
    alarm = racing_twice(service, name)[0]
    page = visit(service, link_to(name, alarm | {"key": "7-fall"}), expects_refusals=True)
    expect(page.get_by_role("alert")).to_contain_text("is not stored")
    expect(button(page, "Confirmed")).to_be_hidden()


def test_a_link_reaches_an_alarm_and_segments_older_than_those_that_the_page_holds(visit, service, name):
    """The page's limits are lowered, so that ten minutes stand for a month."""
    signal = doing(*[("walk", 30), ("lie", 30)] * 10)
    send(service, name, signal, 0, close=True)
    segments = service.segments(name, len(signal))["segments"]
    alarms = service.get(f"/v1/sessions/{name}/alarms")["items"]
    oldest = next(each for each in alarms if each["urgent"])

    def lower_limits(route):
        text = route.fetch().text()
        for limit, value in {"MOST_ALARMS": 4, "MOST_SEGMENTS": 6, "DAY": 120, "MARGIN_SECONDS": 5}.items():
            text, count = re.subn(rf"{limit} = [\d_]+", f"{limit} = {value}", text)
            assert count == 1
        route.fulfill(body=text, content_type="text/javascript")

    page = visit(
        service, link_to(name, oldest), prepare=lambda page: page.route("**/session-record.js", lower_limits)
    )
    button(page, "Seen").click()
    becomes(lambda: reviews(service, name)[alarms.index(oldest)], ("seen", ""))
    wait_for_drawn(page, " · over ")
    assert 0 < listed(page, "Segments").count() < len(segments) / 2
    assert 4 < listed(page, "Alarms").count() < len(alarms) / 2
    press(page, "0")
    wait_for_drawn(page, "Zoom in to a day to see these segments")


def test_an_alarm_is_judged_while_its_signal_is_still_on_its_way(visit, service, name):
    pulse = np.repeat([70, 170, 70, 70, 70, 170], 60)[:, None] + np.sin(np.arange(360))[:, None]
    preview = {"index": 240, "data": pulse[240:].tolist(), "time": 1_790_000_240}
    send(service, name, pulse[:180], 0, open=PULSE, time=1_790_000_000, preview=preview)
    alarm = service.get(f"/v1/sessions/{name}/alarms", end=1000)["items"][-1]
    assert alarm["preview"]
    page, unlinked = visit(service, link_to(name, alarm)), visit(service, link_to(name))
    expect(listed(unlinked, "Alarms")).to_contain_text(["High", "backlog", "backlog"])
    expect(page.get_by_text("catching up, 3 min behind")).to_be_visible()
    expect(page.get_by_text("still on its way")).to_be_visible()
    button(page, "Confirmed").click()
    expect(listed(unlinked, "Alarms").first).to_contain_text("Confirmed")
    send(service, name, pulse[180:], 180, open=PULSE, time=1_790_000_180, close=True)
    expect(page.get_by_text("still on its way")).to_be_hidden()
    wait_for_drawn(page, "Urgent: ✓ High")
