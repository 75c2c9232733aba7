"""A ward as its operator meets it, at a desk and on a phone."""

import contextlib
import re
import threading
import time

import numpy as np
import pytest
from playwright.sync_api import expect

from hinkley.recordings import simulate_fall, simulate_walk
from support.processes import Service
from support.receivers import Phone, write_rules
from support.streams import IMU

from .pages import PHONE, becomes, button, listed

ADMIN, NURSE, READER = (f"{name}-secret-for-the-tests" for name in ("admin", "nurse", "reader"))
SCREENS = {"desktop": {}, "phone": PHONE}
PULSE = {"sample_rate": 1, "channels": ["hr"], "detectors": []}
FALL = simulate_fall().signal
_INKED_ROWS = """(canvas) => {
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const inked = [...data.keys()].filter((at) => at % 4 === 3 && data[at]);
  return new Set(inked.map((at) => Math.floor(at / 4 / canvas.width))).size / canvas.height;
}"""


@pytest.fixture(scope="module")
def phone():
    with Phone() as running:
        yield running


@pytest.fixture(scope="module")
def ward(browser_path, tmp_path_factory, phone):
    folder = tmp_path_factory.mktemp("ward")
    rules = [
        {"name": name, "sessions": f"{name}.*", "urgent": True, "notify": [phone.json(name)]}
        for name in SCREENS
    ]
    tokens = {"HINKLEY_TOKENS": f"{ADMIN},{NURSE}:read+review@night-desk,{READER}:read"}
    options = {"rules": write_rules(folder / "rules.toml", *rules), "buffer_seconds": 10, "idle_seconds": 3}
    with Service(folder, token=ADMIN, env=tokens, **options) as running:
        # With no session, the overview has no search.
        send(running, "spare", [[70]], "Nobody", PULSE, close=True)
        yield running


def send(ward, session, signal, person, settings=IMU, ago=0, close=False, **tags):
    """The signal ends `ago` seconds before now."""
    began = time.time() - ago - len(signal) / settings["sample_rate"]
    opening = settings | {"tags": {"person": person, **tags}}
    batch = {"open": opening, "index": 0, "time": began, "data": np.asarray(signal).tolist(), "close": close}
    ward.http.post(f"/v1/sessions/{session}/samples", json=batch).raise_for_status()


@contextlib.contextmanager
def still_sending(ward, *sessions):
    """Each repeats its last sample, so that it does not go silent."""
    ended = threading.Event()

    def repeat():
        while not ended.wait(0.3):
            for session in sessions:
                end = ward.get(f"/v1/sessions/{session}")["next_index"]
                last = ward.get(f"/v1/sessions/{session}/samples", start=end - 1)["data"]
                ward.http.post(f"/v1/sessions/{session}/samples", json={"index": end, "data": last})

    (thread := threading.Thread(target=repeat)).start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


def overview(visit, ward, search, token=NURSE, **options):
    page = visit(ward, token=token, **options)
    page.get_by_label("Search").fill(search)
    return page


def names(page):
    return page.locator("tbody a.name")


def row(page, name):
    return page.locator("tbody tr").filter(has=page.get_by_role("link", name=name, exact=True))


def fall_of(ward, session):
    [alarm] = ward.get(f"/v1/sessions/{session}/alarms", event="fall")["items"]
    return alarm


def fits_the_screen(page):
    return page.evaluate("document.documentElement.scrollWidth <= document.documentElement.clientWidth")


@pytest.mark.parametrize("screen", SCREENS)
def test_from_a_fall_to_a_page_to_its_link_to_a_verdict(visit, ward, phone, screen):
    session, person = f"{screen}.imu", f"Bed by the {screen}"
    desk = overview(visit, ward, screen, **SCREENS[screen])
    send(ward, session, FALL, person, close=True, wing="east")

    [message] = phone.wait(screen)
    assert person in message.title
    assert "fall" in message.text
    expect(row(desk, person).get_by_role("link", name="Fall")).to_be_in_viewport()
    expect(row(desk, person).get_by_text("wing: east")).to_be_in_viewport(ratio=1)
    assert fits_the_screen(desk)

    page = visit(ward, message.link.removeprefix(ward.url), token=NURSE, **SCREENS[screen])
    expect(listed(page, "Alarms").locator("[aria-current]")).to_contain_text("Fall")
    confirm = button(page, "Confirmed")
    confirm.tap() if screen == "phone" else confirm.click()
    becomes(lambda: fall_of(ward, session).get("review", {}).get("verdict"), "confirmed")
    assert fall_of(ward, session)["review"]["by"] == "night-desk"
    expect(desk.get_by_role("button", name="Urgent 0")).to_be_visible()
    expect(listed(desk, "Alarms")).to_have_text([re.compile(f"{person}.*Confirmed.*Fall")])


def test_those_who_need_help_come_first_and_leave_when_seen(visit, ward):
    walk = simulate_walk().signal
    send(ward, "order.1.imu", walk[:300], "Room 1", close=True)
    send(ward, "order.2.imu", np.tile(walk[:400], (6, 1)), "Room 2")
    send(ward, "order.10.imu", walk[:1300], "Room 10")
    send(ward, "order.11.imu", walk[:300], "Room 11", sensor="motion", wing="west")
    send(ward, "order.11.hr", [[70]], "Room 11", PULSE, sensor="pulse", wing="west")
    for room, ago in (20, 20 * 86_400), (21, 0), (22, 0):
        send(ward, f"order.{room}.imu", FALL, f"Room {room}", ago=ago, close=True)
    with still_sending(ward, "order.2.imu", "order.10.imu", "order.11.imu"):
        page = overview(visit, ward, "order.")

        def expect_rooms(*rooms):
            expect(names(page)).to_have_text([f"Room {room}" for room in rooms])

        expect_rooms(20, 21, 22, 11, 2, 10, 1)
        expect(page).to_have_title("(3) Sessions · Hinkley")
        expect(row(page, "Room 11")).to_contain_text(re.compile(r"hr, imuSilentonly hr, since .*\d\d:\d\d"))
        expect(row(page, "Room 11").locator(".tags")).to_have_text("wing: west")
        expect(listed(page, "Alarms").locator("strong")).to_have_text(["Room 22", "Room 21", "Room 20"])

        expect(row(page, "Room 2").locator(".present")).to_contain_text(
            re.compile(r"^still.*since .*\d\d:\d\d")
        )
        ward.http.put("/v1/sessions/order.2.imu/states/0", json={"name": "<b>sitting"}).raise_for_status()
        expect(row(page, "Room 2").locator(".doing")).to_have_text("<b>sitting")
        becomes(lambda: row(page, "Room 10").locator("canvas").evaluate(_INKED_ROWS) > 0.3, True)
        becomes(lambda: 0 < row(page, "Room 2").locator("canvas").evaluate(_INKED_ROWS) < 0.1, True)

        # Room 21's button comes to where this one was, and must not take a second click.
        seen = row(page, "Room 20").get_by_role("button")
        expect(seen).to_be_enabled()
        page.evaluate(_CLICK_THE_NEXT_AT_ONCE)
        seen.click()
        expect_rooms(21, 22, 11, 2, 10, 1, 20)
        assert page.evaluate("window.clickedNext") == "Mark 1 urgent alarm of Room 21 seen"
        review = f"/v1/sessions/order.20.imu/alarms/{fall_of(ward, 'order.20.imu')['key']}/review"
        ward.http.delete(review).raise_for_status()
        expect_rooms(20, 21, 22, 11, 2, 10, 1)
        ward.http.put(review, json={"verdict": "false"}).raise_for_status()
        expect_rooms(21, 22, 11, 2, 10, 1, 20)

        expect(
            overview(visit, ward, "order.", READER).get_by_role("button", name="Mark all")
        ).to_be_disabled()
        button(page, "Mark all seen").click()
        expect_rooms(11, 2, 10, 1, 20, 21, 22)
    verdicts = [fall_of(ward, f"order.{room}.imu")["review"]["verdict"] for room in (20, 21, 22)]
    assert verdicts == ["false", "seen", "seen"]

    page.get_by_label("Search").fill("order.21")
    page.get_by_label("ordinary changes").check()
    expect(listed(page, "Alarms")).to_have_count(ward.get("/v1/sessions/order.21.imu")["alarm_count"])
    page.get_by_role("button", name=re.compile(r"^Mark \d+ seen")).click()
    becomes(lambda: ward.get("/v1/sessions/order.21.imu/alarms", verdict="none")["items"], [])
    assert ward.get("/v1/sessions/order.22.imu/alarms", verdict="none")["items"]


_CLICK_THE_NEXT_AT_ONCE = """() => {
  const body = document.querySelector("tbody");
  const observer = new MutationObserver(() => {
    observer.disconnect();
    window.clickedNext = body.querySelector("button").ariaLabel;
    body.querySelector("button").click();
  });
  observer.observe(body, { childList: true });
}"""


def test_rows_are_grouped_by_any_tag_and_lead_to_the_group(visit, ward):
    for session, person, floor in ("a.hr", "Bed 1/2", "1"), ("a.spo2", "Bed 1/2", "1"), ("b", "Bed 3", "1"):
        send(ward, f"grouped.{session}", [[70]], person, PULSE, close=True, floor=floor)
    page = overview(visit, ward, "grouped.")
    expect(names(page)).to_have_text(["Bed 1/2", "Bed 3"])
    expect(row(page, "Bed 3").get_by_role("link", name="Days")).to_have_attribute("href", "#/days/grouped.b")
    names(page).first.click()
    expect(page.get_by_role("heading", level=1)).to_contain_text("Bed 1/2")
    page.go_back()
    page.get_by_label("Group by").select_option("No groups")
    expect(names(page)).to_have_text(["grouped.a.hr", "grouped.a.spo2", "grouped.b"])
    page.get_by_label("Group by").select_option("By floor")
    page.reload()
    page.get_by_label("Search").fill("grouped.")
    expect(names(page)).to_have_text(["1"])
    expect(page.locator("tbody tr")).to_contain_text("2 wearers")
    expect(page.get_by_role("link", name="Days")).to_be_hidden()


def test_a_person_is_deleted_after_seeing_what_will_go(visit, ward):
    for session, person in (
        ("leaving.1.hr", "Bed 7"),
        ("leaving.1.spo2", "Bed 7"),
        ("leaving.10.hr", "Bed 70"),
    ):
        send(ward, session, [[70]], person, PULSE, close=True)
    expect(button(overview(visit, ward, "leaving."), "Delete a person…")).to_be_disabled()
    page = overview(visit, ward, "leaving.", ADMIN, **SCREENS["phone"])
    button(page, "Delete a person…").tap()
    dialog = page.get_by_role("dialog")
    dialog.get_by_label("to confirm").fill("delete")
    expect(button(dialog, "Delete")).to_be_disabled()
    dialog.get_by_label("Whose").fill("person=Bed 7")
    expect(dialog.locator(".check strong")).to_have_text(["leaving.1.hr", "leaving.1.spo2"])

    dialog.get_by_label("Choose by").select_option("prefix")
    dialog.get_by_label("Whose").fill("leaving.1")
    expect(dialog).to_contain_text("This deletes 3 sessions for good")
    expect(dialog).to_contain_text("Backups")
    dialog.get_by_label("leaving.10.hr").uncheck()
    expect(button(dialog, "Delete 2 sessions")).to_be_disabled()
    dialog.get_by_label("to confirm").fill("delete")
    button(dialog, "Delete 2 sessions").tap()
    expect(dialog).to_contain_text("The erasure has finished")
    button(dialog, "Close").tap()
    expect(names(page)).to_have_text(["Bed 70"])

    names(page).tap()
    button(page, "Delete…").tap()
    expect(dialog.locator(".check strong")).to_have_text(["leaving.10.hr"])
