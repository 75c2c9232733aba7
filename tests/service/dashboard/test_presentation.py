import re

import numpy as np
import pytest
from playwright.sync_api import Error, expect

from support.processes import eventually
from support.streams import walks

from .pages import (
    button,
    chart,
    drawn_texts,
    drop,
    link_to,
    listed,
    open_tab,
    painted,
    press,
    record,
    wait_for_drawn,
)

PHONE = {"viewport": {"width": 340, "height": 700}, "is_mobile": True, "has_touch": True}
RIGHTMOST = """() => {
  const parts = [...document.querySelectorAll("button, a, input, select, canvas, h1")];
  return Math.max(document.documentElement.scrollWidth, ...parts.map((p) => p.getBoundingClientRect().right));
}"""
COLOURS = """async (names) => {
  const { colour } = await import("./dashboard/widgets/theme.js");
  return names.map((name) => colour(name).match(/\\d+/g).map(Number));
}"""


def test_names_that_look_like_markup_stay_text(visit, service):
    session = '<img src=x onerror=alert(1)> ?a=1&b #c 100% "é" 脳'
    channels = ["<b>x", "<script>", "a&amp;b", "__proto__", "a, b", "'\"><u>"]
    record(service, session, walks(), channels=channels, tags={"<b>": "<u>"}, units=["<b>u"] * 6)
    page = visit(service)
    page.get_by_label("Search").fill("<img")
    expect(listed(page, "Alarms").first).to_contain_text(session)
    assert page.locator("main :is(img, b, u, script)").count() == 0

    page.locator("tbody").get_by_role("link", name=session).click()
    expect(page.get_by_role("heading", level=1)).to_have_text(session)
    expect(page).to_have_title(f"{session} · Hinkley")
    eventually(lambda: set(channels) <= set(drawn_texts(page)) and len(painted(page, "trace")))
    press(page, "]", "s", "n")
    page.keyboard.type("<img src=x>\n")
    button(page, "Add").click()
    expect(page.get_by_label("Label", exact=True)).to_be_focused()
    page.keyboard.type("<b>label\n")
    expect(listed(page, "Annotations")).to_contain_text(["<b>label"])
    expect(listed(page, "Alarms").last).to_contain_text("<img src=x>")
    expect(page.locator(".heading")).to_contain_text("<b>: <u>")
    wait_for_drawn(page, "<b>u")
    page.get_by_role("button", name="Channels").click()
    expect(page.locator(".menu:popover-open label")).to_have_text(channels)
    assert page.locator("main :is(img, b, u, script)").count() == 0

    drop(page, "<b>.csv", "<u>x\n" + "\n".join(map(str, walks()[:, 0])))
    expect(page.get_by_role("heading", level=1)).to_have_text("<b>.csv")
    wait_for_drawn(page, "<u>x")
    assert page.locator("main :is(img, b, u, script)").count() == 0


def test_the_policy_lets_no_string_become_markup(browser, service):
    policy = service.http.get("/").headers["content-security-policy"]
    assert "default-src 'none'" in policy and not re.search(r"unsafe|\*|http", policy)
    with browser.new_context() as context:
        page = context.new_page()
        page.goto(service.url)
        with pytest.raises(Error, match="TrustedHTML"):
            page.evaluate("document.body.innerHTML = '<b>bold</b>'")


def test_the_api_reference_works_with_no_other_host(visit, service):
    page = visit(service)
    page.get_by_role("link", name="API").click()
    page.get_by_text("/healthz").click()
    button(page, "Try it out").click()
    button(page, "Execute").click()
    expect(page.get_by_text('"alive"')).to_be_visible()


def test_on_a_phone_the_sessions_come_before_the_feed_and_no_page_is_too_wide(visit, service):
    session = "W" * 128
    record(service, session, walks(), channels=[letter * 128 for letter in "ABCDEF"])
    page = visit(service, **PHONE)
    page.get_by_label("Search").fill("WWW")
    expect(listed(page, "Alarms").first).to_contain_text("WWW")
    assert listed(page, "Alarms").first.bounding_box()["y"] > page.locator("tbody").bounding_box()["y"]
    assert page.evaluate(RIGHTMOST) <= PHONE["viewport"]["width"]

    page.locator("tbody tr").tap()
    expect(listed(page, "Alarms").first).to_be_in_viewport()
    listed(page, "Alarms").first.tap()
    button(page, "Add").tap()
    expect(listed(page, "Annotations")).to_have_count(1)
    assert page.evaluate(RIGHTMOST) <= PHONE["viewport"]["width"]
    # Even the detectors' long names are whole.
    assert set(service.get(f"/v1/sessions/{session}")["detectors"]) <= set(drawn_texts(page))
    open_tab(page, "Re-segment")
    button(page, "Re-segment").tap()
    expect(page.get_by_role("slider")).to_be_visible()
    assert page.evaluate(RIGHTMOST) <= PHONE["viewport"]["width"]
    listed(page, "Segments").last.tap()
    expect(chart(page)).to_be_in_viewport()

    page.get_by_role("link", name="Files").tap()
    expect(button(page, "Choose a file")).to_be_visible()
    assert page.evaluate(RIGHTMOST) <= PHONE["viewport"]["width"]


@pytest.mark.parametrize("system", ["light", "dark"])
def test_the_theme_follows_the_system_until_it_is_switched_and_stays_legible(visit, service, walk, system):
    def luminance(*names):
        levels = np.array(page.evaluate(COLOURS, list(names))) / 255
        linear = np.where(levels <= 0.04045, levels / 12.92, ((levels + 0.055) / 1.055) ** 2.4)
        return linear @ [0.2126, 0.7152, 0.0722]

    def contrast(inks, grounds):
        ratios = (luminance(*inks)[:, None] + 0.05) / (luminance(*grounds) + 0.05)
        return np.maximum(ratios, 1 / ratios).min()

    page = visit(service, link_to("walk"), color_scheme=system)
    eventually(lambda: len(painted(page, "trace")))
    assert (luminance("page") > 0.5) == (system == "light")
    # The Web Content Accessibility Guidelines' levels for text and for graphics.
    assert contrast(["text", "muted", "accent", "good", "caution", "alarm-text"], ["page", "surface"]) >= 4.5
    states = [f"state-{number}" for number in (*range(10), "brief")]
    assert (
        contrast(["text"], [*states, "result-tint", "accent-tint", *(f"label-{n}" for n in range(8))]) >= 4.5
    )
    assert contrast(["trace", "alarm", "statistic", "result", "replay", "interval"], ["surface"]) >= 3

    button(page, "Switch between light and dark").click()
    eventually(lambda: len(painted(page, "state-0")))
    page.reload()
    expect(chart(page)).to_be_visible()
    assert (luminance("page") > 0.5) == (system == "dark")
