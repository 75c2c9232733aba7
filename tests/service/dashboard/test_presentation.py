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
    painted,
    record,
    wait_for_drawn,
)

PHONE = {"viewport": {"width": 340, "height": 700}, "is_mobile": True, "has_touch": True}
RIGHTMOST = """() => {
  const parts = [...document.querySelectorAll("button, a, input, select, canvas, h1")];
  return Math.max(document.documentElement.scrollWidth, ...parts.map((p) => p.getBoundingClientRect().right));
}"""
COLOURS = """async (names) => {
  const { colour } = await import("./dashboard/theme.js");
  return names.map((name) => colour(name).match(/\\d+/g).map(Number));
}"""


def test_names_that_look_like_markup_stay_text(visit, service):
    session = '<img src=x onerror=alert(1)> ?a=1&b #c 100% "é" 脳'
    channels = ["<b>x", "<script>", "a&amp;b", "__proto__", "a, b", "'\"><u>"]
    record(service, session, walks(), channels=channels)
    page = visit(service)
    page.get_by_label("Search").fill("<img")
    expect(listed(page, "Alarms").first).to_contain_text(session)
    assert page.locator("main :is(img, b, u, script)").count() == 0

    page.locator("tbody").get_by_role("link", name=session).click()
    expect(page.get_by_role("heading", level=1)).to_have_text(session)
    expect(page).to_have_title(f"{session} · Hinkley")
    eventually(lambda: set(channels) <= set(drawn_texts(page)) and len(painted(page, "trace")))
    page.get_by_role("button", name="Channels").click()
    expect(page.locator(".menu label")).to_have_text(channels)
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


def test_files_are_revalidated_and_stay_out_of_the_api_description(service):
    script = service.http.get("/dashboard/main.js")
    assert "javascript" in script.headers["content-type"] and script.headers["cache-control"] == "no-cache"
    unchanged = service.http.get("/dashboard/main.js", headers={"If-None-Match": script.headers["etag"]})
    assert unchanged.status_code == 304
    assert service.http.get("/dashboard/missing.js").json()["code"] == "not_found"
    assert not [path for path in service.get("/openapi.json")["paths"] if re.match("/($|d)", path)]


def test_the_api_reference_works_with_no_other_host(visit, service):
    page = visit(service)
    page.get_by_role("link", name="API").click()
    page.get_by_text("/healthz").click()
    button(page, "Try it out").click()
    button(page, "Execute").click()
    expect(page.get_by_text('"alive"')).to_be_visible()


def test_no_page_is_wider_than_a_phone(visit, service):
    session = "W" * 128
    record(service, session, walks(), channels=[letter * 128 for letter in "ABCDEF"])
    page = visit(service, **PHONE)
    page.get_by_label("Search").fill("WWW")
    expect(listed(page, "Alarms").first).to_be_visible()
    assert page.evaluate(RIGHTMOST) <= PHONE["viewport"]["width"]

    page.locator("tbody tr").tap()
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
    assert contrast(["text"], ["worker-even", "result-even", "earlier-even"]) >= 4.5
    assert contrast(["trace", "alarm", "statistic", "result"], ["surface"]) >= 3

    button(page, "Switch between light and dark").click()
    eventually(lambda: len(painted(page, "worker-even")))
    page.reload()
    expect(chart(page)).to_be_visible()
    assert (luminance("page") > 0.5) == (system == "dark")


def test_times_and_values_round_without_surprises(visit, service):
    page = visit(service, "/#/file")
    for call, expected in {
        "position(5999.9, 100)": "1:00.00",
        "position(366520, 100)": "1:01:05.20",
        "position(12345, null)": "12,345",
        "parsePosition(' 1:01:05.2 ', 100)": 366520,
        "duration(3, 250)": "12 ms",
        "duration(5999, 100)": "1 min",
        "duration(7260, 1)": "2 h 1 min",
        "value(-0.00001234)": "−1.23e−5",
        "value(101325.26, 4)": "101,325.3",
    }.items():
        assert page.evaluate(f"import('./dashboard/format.js').then((format) => format.{call})") == expected
