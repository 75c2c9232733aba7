"""Fills a service, and reads what a page shows, its canvases included."""

import json
from urllib.parse import quote

import numpy as np
from playwright.sync_api import expect

from support.processes import eventually
from support.streams import IMU, gateway

TOKENS = {name: f"{name}-secret-for-tests+&=" for name in ("admin", "reader", "gateway", "walker", "guest")}
PHONE = {"viewport": {"width": 375, "height": 600}, "has_touch": True, "is_mobile": True}
#: Keeps on each canvas the texts of its latest drawing, and how far down each stands.
RECORD_TEXTS = """
const { fillText, clearRect } = CanvasRenderingContext2D.prototype;
Object.assign(CanvasRenderingContext2D.prototype, {
  clearRect(...area) { this.canvas.texts = []; this.canvas.heights = {}; clearRect.apply(this, area); },
  fillText(text, x, y) {
    this.canvas.texts.push(text);
    this.canvas.heights[text] = y;
    fillText.call(this, text, x, y);
  },
});
"""
_COLUMNS_PAINTED = """async (canvas, name) => {
  const { colour } = await import("./dashboard/widgets/theme.js");
  const wanted = colour(name).match(/\\d+/g).map(Number);
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const columns = new Set();
  for (let at = 0; at < data.length; at += 4) {
    const isNear = wanted.every((level, part) => Math.abs(data[at + part] - level) < 12);
    if (isNear && data[at + 3] > 80) columns.add((at / 4) % canvas.width);
  }
  return [[...columns], canvas.width];
}"""
_GUTTER = 132


def record(service, session, signal, **settings):
    """Stream a whole recording, and close its session."""
    with gateway(service, session, **IMU | settings) as socket:
        socket.stream(signal, rows=500)
        socket.close_session()


def link_to(session, alarm=None):
    query = "?onset={onset}&index={index}&key={key}".format(**alarm) if alarm else ""
    return f"/#/sessions/{quote(session, safe='')}{query}"


def clock(index, rate=100):
    minutes, seconds = divmod(index / rate, 60)
    return f"{minutes:.0f}:{seconds:05.2f}"


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def listed(page, title):
    return page.get_by_role("region", name=title, exact=True).get_by_role("listitem")


def chart(page):
    return page.get_by_role("img", name="Traces, alarms and segments")


def open_tab(page, title):
    page.get_by_role("tab", name=title).click()


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def spot(page, fraction, lane=None):
    """The page's coordinates of a place in a lane or on the traces, given as a fraction of the view."""
    down = 200
    if lane:
        chart(page).scroll_into_view_if_needed()
        down = eventually(lambda: chart(page).evaluate("(canvas, name) => canvas.heights?.[name]", lane))
    area = chart(page).bounding_box()
    return area["x"] + _GUTTER + fraction * (area["width"] - _GUTTER), area["y"] + down


def drag(page, start, end, lane=None, within=None):
    page.mouse.move(*spot(within or page, start, lane))
    page.mouse.down()
    page.mouse.move(*spot(within or page, end, lane), steps=3)
    page.mouse.up()


def drawn_texts(page):
    return chart(page).evaluate("canvas => canvas.texts ?? []")


def wait_for_drawn(page, text):
    eventually(lambda: any(text in each for each in drawn_texts(page)))


def painted(page, colour):
    """Where the chart has the colour `--colour`, as fractions of the view."""
    columns, width = chart(page).evaluate(_COLUMNS_PAINTED, colour)
    return np.sort([(x - _GUTTER) / (width - _GUTTER) for x in columns if x >= _GUTTER])


def painted_on(canvas, colour):
    """The same for a canvas with no gutter."""
    columns, width = canvas.evaluate(_COLUMNS_PAINTED, colour)
    return np.sort(columns) / width


def expect_view(page, text):
    expect(page.locator(".readout")).to_contain_text(text)


def download(page, name):
    with page.expect_download() as pending:
        button(page, name).click()
    return pending.value


def downloaded(page, name):
    """Press a button, and return the name and the text of the file that it gives."""
    file = download(page, name)
    return file.suggested_filename, file.path().read_text()


def annotations(service, session):
    items = service.get(f"/v1/sessions/{session}/annotations")["items"]
    return [(item["start"], item["end"], item["label"]) for item in items]


def verdicts(service, session):
    reviews = [alarm.get("review") for alarm in service.get(f"/v1/sessions/{session}/alarms")["items"]]
    return [review and review["verdict"] for review in reviews]


def becomes(probe, wanted):
    try:
        eventually(lambda: probe() == wanted)
    except AssertionError:
        assert probe() == wanted


def downloaded_result(page):
    return json.loads(downloaded(page, "JSON")[1])


def drop(page, name, text):
    make = (
        "([name, text]) => { const d = new DataTransfer(); d.items.add(new File([text], name)); return d; }"
    )
    expect(page.get_by_role("heading", level=1)).to_be_visible()
    carried = {"dataTransfer": page.evaluate_handle(make, [name, text])}
    page.dispatch_event("main", "dragenter", carried)
    expect(page.get_by_text("Drop the file to find its changes")).to_be_visible()
    page.dispatch_event("main", "drop", carried)
    expect(page.get_by_text("Drop the file to find its changes")).to_be_hidden()
