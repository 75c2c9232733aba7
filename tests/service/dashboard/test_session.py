import re

import numpy as np
from playwright.sync_api import expect

from hinkley.recordings import simulate_walk
from support.processes import eventually
from support.streams import IMU, expected_alarms, gateway, walks

from .pages import (
    button,
    clock,
    download,
    drag,
    drawn_texts,
    expect_view,
    link_to,
    listed,
    painted,
    record,
    spot,
    wait_for_drawn,
)


def test_a_live_view_scrolls_until_it_is_paused(visit, service):
    signal = walks(4)
    with gateway(service, "scrolling") as socket:
        socket.stream(signal[:7000], rows=500)
        page = visit(service, link_to("scrolling"), reduced_motion="no-preference")
        expect_view(page, "0:10 – 1:10")
        socket.stream(signal[7000:8000], start=7000)
        expect_view(page, "0:20 – 1:20")

        page.keyboard.press("Space")
        socket.stream(signal[8000:9000], start=8000)
        expect(page.get_by_text("1:30 recorded")).to_be_visible()
        expect_view(page, "0:20 – 1:20")
        button(page, "Go live").click()
        expect_view(page, "0:30 – 1:30")
        eventually(lambda: painted(page, "trace").max(initial=0) > 0.99)


def test_keys_zoom_and_pan_and_step_through_the_alarms(visit, service, walk):
    page = visit(service, link_to("walk"))
    expect_view(page, "0:00 – 1:00")
    for key, view in [
        ("+", "0:15 – 0:45"),
        ("Home", "0:00 – 0:30"),
        ("+", "0:07.5 – 0:22.5"),
        ("End", "0:45.0 – 1:00.0"),
        ("-", "0:30 – 1:00"),
        ("ArrowLeft", "0:23 – 0:53"),
        ("0", "0:00 – 1:00"),
    ]:
        page.keyboard.press(key)
        expect_view(page, view)

    alarms = expected_alarms(walk)
    expect(listed(page, "Alarms")).to_have_count(len(alarms))
    for _ in range(3):
        page.keyboard.press("]")
    third = page.locator(".readout").inner_text()
    page.keyboard.press("0")
    listed(page, "Alarms").nth(len(alarms) - 3).get_by_role("button").press("Enter")
    expect_view(page, third)

    page.get_by_label("Kind of time").select_option("Arrival time")
    expect_view(page, re.compile(r"^\d\d:\d\d:\d\d"))
    wait_for_drawn(page, "Arrival, ")

    page.get_by_role("heading", level=1).click()
    page.keyboard.press("?")
    expect(page.get_by_role("dialog", name="Keys")).to_be_visible()


def test_the_wheel_zooms_about_the_pointer_and_a_drag_pans(visit, service, walk):
    page = visit(service, link_to("walk"))
    wait_for_drawn(page, "ax")
    page.mouse.move(*spot(page, 0.999))
    page.keyboard.down("Control")
    page.mouse.wheel(0, -100)
    page.keyboard.up("Control")
    expect_view(page, "0:16 – 1:00")

    drag(page, 0.25, 0.5)
    expect_view(page, "0:04 – 0:49")


def test_two_fingers_zoom(visit, service, walk):
    page = visit(service, link_to("walk"), has_touch=True)
    wait_for_drawn(page, "ax")
    screen = page.context.new_cdp_session(page)
    for kind, places in [("touchStart", (0.4, 0.6)), ("touchMove", (0.3, 0.7)), ("touchEnd", ())]:
        fingers = [dict(zip("xy", spot(page, place), strict=True)) for place in places]
        screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    expect_view(page, "0:15 – 0:45")


def test_an_alarm_is_marked_where_it_was_raised_and_explains_itself(visit, service, walk):
    alarms = expected_alarms(walk)
    page = visit(service, link_to("walk"))
    eventually(lambda: len(painted(page, "alarm")) and len(painted(page, "statistic")))
    marks = painted(page, "alarm")
    assert all(np.abs(marks - alarm["index"] / len(walk)).min() < 0.003 for alarm in alarms)
    assert set(service.get("/v1/sessions/walk")["detectors"]) <= set(drawn_texts(page))

    page.mouse.move(*spot(page, alarms[0]["index"] / len(walk)))
    expect(page.locator(".tooltip")).to_contain_text(f"Began at {clock(alarms[0]['onset'])}")
    expect(page.locator(".tooltip")).to_contain_text(", ".join(alarms[0]["channels"]))


def test_no_line_is_drawn_across_a_gap(visit, service):
    signal = walks(2)[:5000]
    with gateway(service, "gapped") as socket:
        socket.stream(signal[:2000])
        socket.stream(signal[3000:], start=3000)
        socket.close_session()
    page = visit(service, link_to("gapped"))
    wait_for_drawn(page, "No data · 10 s")
    traces = painted(page, "trace")
    assert np.histogram(traces, [0, 0.39, 0.405, 0.44])[0].astype(bool).tolist() == [True, True, False]
    assert np.histogram(traces, [0.56, 0.595, 0.61, 1])[0].astype(bool).tolist() == [False, True, True]


def test_an_hour_of_32_channels_is_drawn_from_a_few_bins(visit, service):
    signal = np.random.default_rng(0).normal(size=(3600 * 4, 32))
    channels = [f"lead {number}" for number in range(32)]
    record(service, "hour", signal, sample_rate=4, channels=channels, preset="generic")
    answers = []
    page = visit(
        service,
        link_to("hour"),
        time=None,
        prepare=lambda page: page.on("response", lambda answer: answers.append(answer)),
    )
    eventually(lambda: len(painted(page, "trace")) > 700)
    # Sent so fast that its times of arrival would mislead.
    expect(page.get_by_label("Kind of time")).to_have_value("elapsed")
    expect_view(page, "0:00 – 1:00:00")
    assert set(channels) <= set(drawn_texts(page))
    bins = [len(answer.json()["min"][0]) for answer in answers if "/envelope?" in answer.url]
    assert max(bins) < 2000
    assert not any("/samples" in answer.url for answer in answers)

    page.get_by_role("button", name="Channels").click()
    button(page, "Only the first").click()
    page.get_by_label("lead 20").check()
    eventually(lambda: set(channels) & set(drawn_texts(page)) == {"lead 0", "lead 20"})
    page.close()
    service.http.delete("/v1/sessions/hour")


def test_segments_carry_the_labels_of_a_classifier(visit, service):
    example = simulate_walk(5)
    pieces = zip(np.split(example.signal, example.change_points), example.labels, strict=True)
    fragments = [
        {"data": half.tolist(), "label": label}
        for piece, label in pieces
        for half in np.array_split(piece, 2)
    ]
    training = {"name": "gait", "fragments": fragments, "sample_rate": 100, "channels": IMU["channels"]}
    service.http.post("/v1/classifiers", json=training).raise_for_status()
    signal = walks()
    record(service, "labelled", signal, classifier="gait")
    label = service.segments("labelled", len(signal))["segments"][0]["label"]

    page = visit(service, link_to("labelled"))
    expect(listed(page, "Segments").last).to_contain_text(f"#1 {label}")
    wait_for_drawn(page, f"{label} · ")


def test_the_tables_download_as_the_service_exports_them(visit, service, walk):
    page = visit(service, link_to("walk"))
    expect_view(page, "0:00 – 1:00")
    page.keyboard.press("+")
    for item, ending, query in [
        ("Alarms as CSV", "-alarms.csv", {"table": "alarms"}),
        ("Segments as CSV", "-segments.csv", {"table": "segments"}),
        ("Annotations as CSV", "-annotations.csv", {"table": "annotations"}),
        ("Samples as CSV", "-samples.csv", {"arrival": True}),
        ("BIDS events", "_events.tsv", {"format": "bids"}),
        ("Samples as CSV", "-samples.csv", {"arrival": True, "start": 1500, "end": 4500}),
        ("Parquet", ".parquet", {"format": "parquet", "start": 1500, "end": 4500}),
    ]:
        button(page, "Download").click()
        page.get_by_label("Only what is in view").set_checked("start" in query)
        file = download(page, item)
        assert file.suggested_filename == f"walk{ending}"
        assert file.path().read_bytes() == service.http.get("/v1/sessions/walk/export", params=query).content


def test_a_rate_that_the_devices_clock_contradicts_is_pointed_out(visit, service):
    with gateway(service, "hasty") as socket:
        for index, rows in enumerate(np.split(walks()[:2500], 10)):
            socket.send(type="samples", index=250 * index, data=rows.tolist(), time=1.7e9 + 2.0 * index)
        socket.until(type="warning")
    page = visit(service, link_to("hasty"))
    expect(page.get_by_text("clock shows 125 Hz, but the session declared 100 Hz")).to_be_visible()


def test_the_page_waits_for_its_session_and_outlives_it(visit, service):
    page = visit(service, link_to("later"), expects_refusals=True)
    expect(page.get_by_text("No such session")).to_be_visible()
    record(service, "later", walks())
    expect(listed(page, "Alarms").first).to_be_visible()

    service.http.delete("/v1/sessions/later")
    expect(page.get_by_text("This session was deleted")).to_be_visible()
    with gateway(service, "later", sample_rate=50, channels=["pulse"]):
        expect(page.get_by_text(re.compile("^50 Hz · 1 channel"))).to_be_visible()
        expect(listed(page, "Alarms")).to_have_count(0)
