import re

import pytest
from playwright.sync_api import expect

from support.processes import eventually
from support.streams import walks

from .pages import (
    annotations,
    becomes,
    button,
    drag,
    link_to,
    listed,
    open_tab,
    press,
    record,
    spot,
    verdicts,
)


def test_a_key_judges_an_alarm_and_moves_on_and_another_page_sees_it(visit, service):
    signal = walks(2)
    signal[-1000:, 1] = float("nan")
    record(service, "judged", signal)
    alarms = service.get("/v1/sessions/judged/alarms")["items"]
    page, other = visit(service, link_to("judged"), expects_refusals=True), visit(service, link_to("judged"))
    for each in (page, other):
        expect(listed(each, "Alarms")).to_have_count(len(alarms))

    # The first press only chooses an alarm.
    press(page, "f", "f", "c", "n")
    page.keyboard.type("a stumble\n")
    judged = ["false", "confirmed", *[None] * (len(alarms) - 2)]
    becomes(lambda: verdicts(service, "judged"), judged)
    expect(listed(other, "Alarms").locator(".badge")).to_have_text(["Confirmed", "False"])
    expect(listed(other, "Alarms").nth(len(alarms) - 2)).to_contain_text("“a stumble”")

    for name, value, passes in [
        ("verdict", "none", lambda alarm: alarm not in alarms[:2]),
        ("kind", "channel_lost", lambda alarm: alarm["kind"] == "channel_lost"),
        ("severity", "major", lambda alarm: alarm["severity"] == "major"),
        ("channel", "ay", lambda alarm: "ay" in alarm["channels"]),
    ]:
        other.get_by_label(f"Filter by {name}").select_option(value)
        expect(listed(other, "Alarms")).to_have_count(sum(map(passes, alarms)))
        other.get_by_label(f"Filter by {name}").select_option("")

    press(page, "0")
    page.mouse.click(*spot(page, alarms[0]["index"] / len(signal), "Alarms"))
    press(page, "u")
    expect(listed(other, "Alarms").locator(".badge")).to_have_text(["Confirmed"])

    page.route("**/review", lambda route: route.abort())
    button(page, "Confirmed").click()
    expect(page.get_by_role("alert")).to_contain_text("The verdict was not saved")
    expect(listed(page, "Alarms").locator(".badge")).to_have_text(["Confirmed"])


def test_annotations_are_kept_from_a_segmentation_and_edited_with_undo(visit, service):
    record(service, "edited", walks(2)[:3000])
    page = visit(service, link_to("edited"))

    def stored():
        return annotations(service, "edited")

    open_tab(page, "Re-segment")
    page.get_by_label("Cost").select_option("mean")
    page.get_by_role("spinbutton", name="Segments").fill("3")
    button(page, "Re-segment").click()
    button(page, "Keep as annotations").click()
    expect(listed(page, "Annotations")).to_have_count(3)
    [(_, first, _), (_, second, _), _] = seeded = stored()

    press(page, "l")
    page.keyboard.type("stand\nwalk\n")
    press(page, "Escape")
    expect(button(page, "stand")).to_be_visible()
    press(page, "1")
    becomes(stored, [(0, first, "stand"), (first, second, "walk"), (second, 3000, "stand")])

    listed(page, "Annotations").nth(1).click()
    for field, text in (("Start", "1"), ("End", "0:29"), ("Note", "brisk")):
        page.get_by_role("textbox", name=field, exact=True).fill(text)
        press(page, "Enter")
    becomes(stored, [(0, 100, "stand"), (100, 2900, "walk"), (2900, 3000, "stand")])
    press(page, "Escape", "0", ".")
    becomes(stored, [(0, 115, "stand"), (115, 2900, "walk"), (2900, 3000, "stand")])

    page.mouse.dblclick(*spot(page, 0.5, "Annotations"))
    expect(listed(page, "Annotations")).to_have_count(4)
    assert stored()[1][1] == stored()[2][0] == pytest.approx(1500, abs=5)
    drag(page, 0.5, 0.25, "Annotations")
    eventually(lambda: stored()[1][1] == stored()[2][0] == pytest.approx(750, abs=5))
    press(page, "m")
    expect(listed(page, "Annotations")).to_have_count(3)
    press(page, "Delete")
    expect(listed(page, "Annotations")).to_have_count(2)
    edited = stored()

    press(page, *["Control+z"] * 11)
    becomes(stored, seeded)
    press(page, *["Control+Shift+z"] * 11)
    becomes(stored, edited)

    page.keyboard.down("Shift")
    drag(page, 0.4, 0.6)
    page.keyboard.up("Shift")
    press(page, "a")
    eventually(lambda: any(each[:2] == pytest.approx((1200, 1800), abs=5) for each in stored()))


def test_two_people_editing_at_once_lose_nothing_silently(visit, service):
    record(service, "shared", walks()[:1000])
    path = "/v1/sessions/shared/annotations"
    key = service.http.post(path, json={"start": 0, "end": 500, "label": "rest"}).json()["key"]
    sockets = []
    page = visit(service, link_to("shared"), expects_refusals=True)
    listed(page, "Annotations").click()
    label = page.get_by_label("Label", exact=True)

    # A change to another field is no conflict.
    label.fill("mine")
    service.http.put(f"{path}/{key}", json={"note": "their note"})
    expect(page.get_by_role("textbox", name="Note", exact=True)).to_have_value("their note")
    label.press("Enter")
    expect(listed(page, "Annotations")).to_contain_text([re.compile("mine.*their note")])

    # An undo does not take back what someone else has done since.
    service.http.put(f"{path}/{key}", json={"label": "theirs"})
    button(page, "Undo").click()
    expect(page.get_by_role("alert")).to_contain_text("Someone else changed this first")
    expect(label).to_have_value("theirs")

    # Whether or not it has heard of their change, the page keeps what was typed, and sends it if asked again.
    for theirs in ("heard", "unheard"):
        if theirs == "unheard":
            page.route_web_socket("**/v1/events*", lambda socket: sockets.append(socket))
            page.reload()
            listed(page, "Annotations").click()
        label.fill(f"over {theirs}")
        service.http.put(f"{path}/{key}", json={"label": theirs})
        label.press("Enter")
        expect(listed(page, "Annotations").locator("strong")).to_have_text(theirs)
        expect(page.get_by_role("alert")).to_contain_text("Someone else changed this first")
        expect(label).to_have_value(f"over {theirs}")
        assert annotations(service, "shared") == [(0, 500, theirs)]
        label.press("Enter")
        expect(listed(page, "Annotations").locator("strong")).to_have_text(f"over {theirs}")
