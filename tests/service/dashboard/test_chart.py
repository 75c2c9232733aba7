import re
from urllib.parse import parse_qs, urlsplit

import numpy as np
from playwright.sync_api import expect

from support.processes import eventually

from .pages import (
    becomes,
    button,
    chart,
    downloaded_result,
    drawn_texts,
    expect_view,
    link_to,
    listed,
    open_tab,
    painted,
    press,
    wait_for_drawn,
)

# 1 March 2024, 15:30 in Paris.
BEGAN = 1709303400
DAY = 86_400
COUNT_BOXES = """
const { fillRect } = CanvasRenderingContext2D.prototype;
CanvasRenderingContext2D.prototype.fillRect = function (...area) {
  window.boxes = (window.boxes ?? 0) + 1;
  fillRect.apply(this, area);
};
"""


def post(service, session, rows, **batch):
    service.http.post(
        f"/v1/sessions/{session}/samples", json={"data": rows.tolist(), **batch}
    ).raise_for_status()


def test_eeg_with_a_break_is_shown_by_the_clock_filtered_and_on_one_scale(visit, service):
    noise = np.random.default_rng(0).normal(size=(2000, 3))
    signal = noise * [20, 20, 0.1] + [4000, -900, 36]
    settings = {
        "sample_rate": 200,
        "channels": ["C3", "C4", "temperature"],
        "preset": "eeg",
        "units": ["µV", "µV", "°C"],
    }
    post(service, "broken", signal[:1000], open=settings, index=0, time=BEGAN)
    page = visit(service, link_to("broken"), time=None, timezone_id="Europe/Paris", locale="en-US")
    expect(page.get_by_text("The detectors leave out temperature")).to_be_visible()

    button(page, "Settings").click()
    page.get_by_role("spinbutton", name="Sensitivity").fill("2")
    page.get_by_label("Keep this session").check()
    button(page, "Add a tag").click()
    press(page, *"bed", "Tab", "3", "Enter")
    expect(page.locator(".heading")).to_contain_text(re.compile("sensitivity 2.*kept.*bed: 3"))
    post(service, "broken", signal[1000:], index=1000, time=BEGAN + 7205, close=True)
    expect(page.locator(".heading")).to_contain_text(re.compile("Closedlast seen.*0:10 recorded"))

    press(page, "0")
    expect_view(page, "Mar 1, 2024, 15:30:00.0 – 17:30:10.0 · 10 s")
    wanted = {
        "Time, GMT+1",
        "15:30:02",
        "17:30:08",
        "Break · +2 h",
        "sensitivity 2",
        "µV",
        "°C",
        "not watched",
    }
    becomes(lambda: wanted - set(drawn_texts(page)), set())
    eventually(lambda: painted(page, "trace").max(initial=0) > 0.99)
    assert np.abs(painted(page, "trace") - 0.5).min() > 0.001

    button(page, "Display").click()
    page.get_by_label("Height of a row in µV").fill("300")
    wait_for_drawn(page, "high-pass 0.5 Hz, low-pass 70 Hz · 300 µV")
    assert drawn_texts(page).count("−150 to 150") == 2
    page.get_by_label("High-pass").select_option("Off")
    wait_for_drawn(page, "−1,050 to −750")
    press(page, "Escape")

    open_tab(page, "Re-segment")
    page.get_by_label("Cost").select_option("mean")
    page.get_by_role("spinbutton", name="Segments").fill("3")
    button(page, "Re-segment").click()
    expect(page.get_by_role("row").filter(has_text="17:30:05.00")).to_contain_text("after a break")
    eventually(lambda: len(painted(page, "interval")))
    page.get_by_role("slider").press("Home")
    expect(page.get_by_text("2 segments picked on the curve")).to_be_visible()
    assert downloaded_result(page)["change_points"] == [1000]

    page.get_by_label("Kind of time").select_option("Elapsed time")
    expect_view(page, "0:00.0 – 0:10.0")


def test_a_day_with_ten_thousand_alarms_costs_few_elements_requests_and_strokes(visit, service, walk):
    """The service's own day takes minutes to make: benchmarks/dashboard_day.py times that."""
    length = 100 * DAY
    example = service.get("/v1/sessions/walk/alarms")["items"][0]
    settings = {"sample_rate": 100, "channels": example["channels"][:1]}
    post(service, "day", walk[:100, 0], open=settings, index=length - 100, time=BEGAN + DAY, close=True)
    service.segments("day", length)
    starts = range(0, length, length // 10_000)
    places = [{"key": f"{n + 90}-change", "index": n + 90, "onset": n, "channel_onsets": [n]} for n in starts]
    alarms = [example | settings | place | {"session": "day"} for place in reversed(places)]
    segments = [{"start": n, "end": n + starts.step, "label": None} for n in starts]
    service.http.patch(
        "/v1/sessions/day/annotations", json={"add": [each | {"label": "rest"} for each in segments[:2000]]}
    ).raise_for_status()
    requests = []

    def page_of_alarms(route):
        after = int(parse_qs(urlsplit(route.request.url).query).get("after", ["0"])[0]) + 1000
        route.fulfill(
            json={"items": alarms[after - 1000 : after], "next": after if after < len(alarms) else None}
        )

    def segments_from(route):
        start = int(parse_qs(urlsplit(route.request.url).query)["start"][0])
        later = [each for each in segments if each["start"] >= start]
        route.fulfill(json={"segments": later, "failures": [], "segmented_until": length})

    def stored_review(route):
        route.fulfill(json={"review": route.request.post_data_json | {"at": BEGAN, "version": "1"}})

    def prepare(page):
        page.add_init_script(COUNT_BOXES)
        page.on("request", lambda request: requests.append(urlsplit(request.url).path.rpartition("/")[2]))
        page.route("**/day/alarms?*", page_of_alarms)
        page.route("**/day/segments?*", segments_from)
        page.route("**/review", stored_review)

    page = visit(service, link_to("day"), prepare=prepare)
    expect(listed(page, "Alarms").first).to_have_attribute("aria-setsize", "10000")
    expect(listed(page, "Segments").first).to_have_attribute("aria-setsize", "10000")
    expect(listed(page, "Annotations").first).to_have_attribute("aria-setsize", "2000")
    eventually(lambda: drawn_texts(page).count("up to 70 in 10 min") == 2)
    assert 0.5 < len(painted(page, "alarm")) / chart(page).bounding_box()["width"] < 0.8
    one_drawing = """async (canvas) => {
      await new Promise(requestAnimationFrame);
      window.boxes = 0;
      canvas.dispatchEvent(new Event("blur"));
      await new Promise(requestAnimationFrame);
      return window.boxes;
    }"""
    assert 100 < chart(page).evaluate(one_drawing) < 1500

    # The oldest, at the far end of the list.
    press(page, "]", "f", "c")
    expect(listed(page, "Alarms").locator(".badge")).to_have_text(["Confirmed", "False"])
    expect(listed(page, "Alarms").locator("[aria-current]")).to_be_in_viewport()
    page.get_by_label("Filter by verdict").select_option("No verdict")
    expect(page.get_by_text("9,998 of 10,000")).to_be_visible()
    assert page.locator("*").count() < 2500
    eventually(lambda: requests.count("review") == 2)
    assert [requests.count(name) for name in ("alarms", "annotations", "timeline")] == [10, 1, 1]
    assert requests.count("segments") <= 2 and requests.count("envelope") < 8 and "samples" not in requests
