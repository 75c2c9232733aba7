"""The day view, of a session whose samples have expired."""

import re
from datetime import datetime

import numpy as np
import pytest
from playwright.sync_api import expect

from hinkley._core.events import URGENT_EVENTS
from support.processes import Service, eventually
from support.wearer import doing, send

from .pages import PHONE, button, expect_view, link_to, listed, painted_on, press

PARIS = {"timezone_id": "Europe/Paris", "locale": "en-US", "time": "clock"}
#: Lying raises an urgent alarm. Summer time begins on 30 March and ends on 26 October.
SPELLS = {
    "2025-03-30T12:00+02:00": [("walk", 120)],
    "2025-10-25T23:58+02:00": [("stand", 240)],
    "2025-10-26T02:30+01:00": [("walk", 180), ("lie", 180)],
    "2025-10-28T18:00+01:00": [("walk", 120)],
}


@pytest.fixture(scope="module")
def service(browser_path, tmp_path_factory):
    options = {"buffer_seconds": 120, "sample_retention": 1, "retention_notice": 0}
    with Service(tmp_path_factory.mktemp("days"), **options) as running:
        index = 0
        for number, (began, spells) in enumerate(SPELLS.items(), 1):
            signal, time = doing(*spells, seed=number), datetime.fromisoformat(began).timestamp()
            send(running, "bed-7", signal, index, time=time, close=number == len(SPELLS))
            index += len(signal)
        running.segments("bed-7", index)
        eventually(lambda: running.get("/v1/sessions/bed-7")["first_index"] == index)
        yield running


def band(page, day):
    return page.get_by_role("slider", name=f"States on {day}")


def hours_in(page, day, state, length):
    return eventually(lambda: painted_on(band(page, day), f"state-{state}").tolist()) * np.array(length)


def test_days_have_their_true_length_their_summary_and_their_states_names(visit, service):
    page = visit(service, "/#/days/bed-7", **PARIS)
    days, picker = listed(page, "Days"), page.get_by_label("Last day")
    expect(picker).to_have_value("2025-10-28")
    expect(days).to_have_count(7)
    expect(days.nth(1)).to_contain_text(re.compile("Mon, Oct 27.*Nothing recorded"))
    expect(days.nth(2)).to_contain_text(
        re.compile("Oct 2625 hours.*Recorded 8 min · still 5 min · moving 3 min")
    )
    expect(days.nth(3)).to_contain_text("Recorded 2 min · still 2 min · moving 0 min")
    walking = service.get("/v1/sessions/bed-7/segments")["segments"][0]["state"]
    # The second 02:30 is three and a half hours into its day.
    assert hours_in(page, "Sun, Oct 26", walking, 25)[[0, -1]] == pytest.approx([3.5, 3.75], abs=0.08)

    field = page.get_by_label(f"Name of state {walking}")
    field.fill("<i>on foot</i>")
    field.press("Enter")
    expect(page.locator(".legend")).to_contain_text("<i>on foot</i>")

    picker.fill("2025-03-30")
    expect(days.first).to_contain_text("23 hours")
    assert hours_in(page, "Sun, Mar 30", walking, 23)[[0, -1]] == pytest.approx([11, 11.25], abs=0.08)
    page.get_by_label("Days shown").select_option("31 days")
    page.reload()
    expect(days).to_have_count(31)
    button(page, "Later days").click()
    expect(picker).to_have_value("2025-04-30")
    button(page, "Latest").click()

    band(page, "Tue, Oct 28").focus()
    press(page, "ArrowDown", "Home", *["PageDown"] * 3, "ArrowRight", "ArrowRight")
    said = re.compile("02:30 – 02:45 · .*<i>on foot</i>.*urgent")
    expect(band(page, "Sun, Oct 26")).to_have_attribute("aria-valuetext", said)
    press(page, "Enter")
    expect(page.get_by_text("this time have expired. Its alarms and states are kept")).to_be_visible()
    time = datetime.fromisoformat("2025-10-26T02:37:30+01:00").timestamp()
    assert page.url.endswith(f"{link_to('bed-7')}?time={time:.0f}")


def test_on_a_phone_a_tap_leads_to_the_moment_or_to_an_urgent_alarm(visit, service):
    page = visit(service, "/#/days/bed-7?date=2025-10-26", **PARIS, **PHONE)
    urgent = service.get("/v1/sessions/bed-7/alarms", urgent=True)["items"]
    links = listed(page, "Days").first.get_by_role("link")
    expect(links).to_have_count(len(urgent))
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]
    links.filter(has_text="02:33 High").tap()
    expect(page.get_by_role("group", name="Verdict")).to_be_in_viewport(ratio=1)
    expect(page.get_by_text("this time have expired")).to_be_visible()
    button(page, "Confirmed").tap()
    expect(button(page, "Confirmed")).to_have_attribute("aria-pressed", "true")
    page.go_back()
    expect(links.filter(has_text="High")).to_contain_text("Confirmed")

    # A finger that falls beside the last quarter of the day still finds it.
    saturday = band(page, "Sat, Oct 25")
    saturday.tap(position={"x": saturday.bounding_box()["width"] - 10, "y": 40})
    expect_view(page, "Mar 30, 2025, 12:00:00 – ")
    time = datetime.fromisoformat("2025-10-25T23:52:30+02:00").timestamp()
    assert page.url.endswith(f"?time={time:.0f}")
    events = "import('./dashboard/core/events.js').then((it) => it.URGENT_EVENTS)"
    assert set(page.evaluate(events)) == set(URGENT_EVENTS)
