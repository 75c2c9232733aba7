"""What happened, urgent alarms, limits and the preset auto, as the pages show them."""

import io
import re

import numpy as np
from playwright.sync_api import expect

from hinkley._core.events import EVENTS
from hinkley.recordings import simulate_eeg
from support.streams import IMU, gateway, stored_alarms, walks

from .pages import becomes, button, downloaded, drop, link_to, listed, open_tab, record, wait_for_drawn

CHANNELS = [*IMU["channels"], "<hr>"]


def with_pulse(signal, high_from):
    pulse = np.random.default_rng(0).normal(70, 1, len(signal))
    pulse[high_from:] += 100
    return np.c_[signal, pulse]


def test_an_urgent_alarm_says_so_everywhere_and_the_lists_filter_by_it(visit, service):
    record(service, "racing", with_pulse(walks(2), 1000), channels=CHANNELS, limits={"<hr>": [40, 150]})
    alarms = stored_alarms(service, "racing")
    page = visit(service)
    page.get_by_label("Search").fill("racing")
    expect(listed(page, "Alarms")).to_have_count(len(alarms))
    assert not alarms[-1]["urgent"]
    expect(listed(page, "Alarms").first).to_contain_text("UrgentHigh (<hr>)")
    menu = page.get_by_label("Filter by event").locator("option")
    assert set(menu.evaluate_all("all => all.map((each) => each.value)")) == {"", *EVENTS}

    for is_feed in True, False:
        for name, value, count in [
            ("urgent", "true", 1),
            ("urgent", "false", len(alarms) - 1),
            ("event", "turn", sum(each["event"] == "turn" for each in alarms)),
        ]:
            page.get_by_label(f"Filter by {name}").select_option(value)
            expect(listed(page, "Alarms")).to_have_count(count)
            page.get_by_label(f"Filter by {name}").select_option("")
        if is_feed:
            listed(page, "Alarms").first.get_by_role("link").click()
            expect(page.get_by_text("limits: <hr> 40 to 150")).to_be_visible()
    expect(listed(page, "Alarms").locator("[aria-current]")).to_contain_text("UrgentHigh")
    wait_for_drawn(page, "Urgent: High")


def test_limits_are_tried_in_a_replay_and_set_in_the_settings(visit, service):
    signal, path = with_pulse(walks(), 500), "/v1/sessions/stored"
    with gateway(service, "stored", **IMU | {"channels": CHANNELS, "detectors": []}) as socket:
        socket.stream(signal[:1500], rows=500)
        page = visit(service, link_to("stored"), expects_refusals=True)
        expect(page.get_by_text("imu preset · no detectors")).to_be_visible()

        def add_limits(place, low, high):
            button(place, "Add limits").click()
            place.get_by_label("Limited channel").select_option("<hr>")
            place.get_by_label("Low limit").fill(low)
            place.get_by_label("High limit").fill(high)

        open_tab(page, "Replay")
        page.get_by_text("Other limits").click()
        add_limits(page, "", "150")
        button(page, "Replay").click()
        expect(listed(page, "Differences").filter(has_text="Urgent")).to_have_text([re.compile("New .*High")])
        expect(listed(page, "Differences").filter(has_text="Turn").first).to_be_visible()

        button(page, "Settings").click()
        add_limits(dialog := page.get_by_role("dialog"), "160", "150")
        button(dialog, "Save").click()
        expect(dialog.get_by_role("alert")).to_contain_text("160 lies above 150")
        dialog.get_by_label("Low limit").fill("")
        button(dialog, "Save").click()
        expect(page.get_by_text("limits: <hr> up to 150")).to_be_visible()
        socket.stream(signal[1500:], start=1500, rows=500)
        expect(listed(page, "Alarms")).to_have_text([re.compile("UrgentHigh")])

        button(page, "Settings").click()
        button(dialog, "Remove the limits").click()
        button(dialog, "Save").click()
        becomes(lambda: service.get(path)["settings"]["limits"], None)


def test_the_detectors_warning_stands_on_the_sessions_page(visit, service):
    signal = np.random.default_rng(0).normal(np.repeat(np.arange(60) % 2 * 30, 400))[:, None]
    record(service, "stormy", signal, channels=["x"], preset="generic")
    warning = service.get("/v1/sessions/stormy")["warnings"]["alarm_storm"]
    expect(visit(service, link_to("stormy")).get_by_text(warning)).to_be_visible()


def test_a_dropped_file_gets_the_preset_that_suits_it_and_takes_limits(visit, service):
    eeg, text = simulate_eeg(), io.StringIO()
    # The background alone, with one lead far from the others.
    table = np.c_[np.arange(3500) / 250, eeg.signal[:3500] + np.eye(8)[0] * 1000]
    np.savetxt(text, table, "%.4f", ",", header=",".join(["time", *eeg.channels]), comments="")
    page = visit(service, "/#/file")
    drop(page, "rest.csv", text.getvalue())
    expect(page.get_by_text("auto chose the eeg preset")).to_be_visible()
    expect(page.get_by_text("No alarms. The detectors saw no change.")).to_be_visible()
    page.get_by_label("Limits").fill("f3=:500")
    button(page, "Segment").click()
    expect(listed(page, "Alarms")).to_have_text([re.compile("UrgentHigh.*F3")])
    header, row = downloaded(page, "Alarms as CSV")[1].splitlines()
    assert (header.split(",")[-2:], row.split(",")[-2:]) == (["event", "urgent"], ["high", "1"])
