import re
from urllib.parse import parse_qs, urlsplit

import pytest
from playwright.sync_api import expect

from support.streams import expected_alarms, gateway, walks

from .pages import button, expect_view, listed, record


@pytest.fixture(scope="module")
def ward(service):
    """Beds 0 to 1000, one more than a page of the API. Every tenth is closed."""
    for number in range(1001):
        settings = {"sample_rate": 250 if number == 777 else 50, "channels": ["pulse"]}
        batch = {"open": settings, "close": number % 10 == 0}
        service.http.post(f"/v1/sessions/bed-{number}/samples", json=batch).raise_for_status()


def names(page):
    return page.locator("tbody a")


def test_a_thousand_sessions_are_paged_filtered_and_sorted(visit, service, ward):
    page = visit(service)
    page.get_by_label("Search").fill("bed-")
    expect(page.get_by_text("1–25 of 1,001")).to_be_visible()
    expect(names(page)).to_have_count(25)

    button(page, "Closed 101").click()
    button(page, "Next page").click()
    expect(names(page)).to_have_text([f"bed-{number}" for number in range(250, 500, 10)])

    button(page, "All 1,001").click()
    button(page, "Rate").click()
    expect(page.locator("tbody tr").first).to_contain_text("bed-777")
    expect(page.locator("tbody tr").first).to_contain_text("250 Hz")

    page.get_by_label("Search").fill("PULSE 999")
    expect(names(page)).to_have_text(["bed-999"])
    page.get_by_label("Search").fill("nowhere")
    expect(page.get_by_text("No session matches.")).to_be_visible()


def test_beyond_what_the_list_holds_a_session_is_found_by_the_start_of_its_id(visit, service, walk):
    example = service.get("/v1/sessions/walk")

    def endless_page(route):
        after = parse_qs(urlsplit(route.request.url).query).get("after", ["a"])[0]
        items = [example | {"id": f"{after}-{n}", "next_index": 0, "last_alarm": None} for n in range(1000)]
        route.fulfill(json={"items": items, "next": f"{after}a"})

    page = visit(service, "/#/file", viewport={"width": 1000, "height": 700})
    page.route(re.compile(r"/v1/sessions\?prefix=(&|$)"), endless_page)
    page.get_by_role("link", name="Sessions").click()
    expect(page.get_by_text("These are the first 5,000 sessions")).to_be_visible()
    page.get_by_label("Search").fill("wal")
    expect(names(page)).to_have_text(["walk"])


def test_a_session_is_found_and_opened_by_keyboard_and_the_search_is_kept(visit, service, walk):
    page = visit(service)
    expect(names(page).first).to_be_visible()
    page.keyboard.press("/")
    page.keyboard.type("walk")
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", level=1)).to_have_text("walk")
    page.go_back()
    expect(names(page)).to_have_text(["walk"])


def test_the_feed_recalls_earlier_alarms_and_leads_to_them(visit, service, walk):
    alarms = expected_alarms(walk)
    record(service, "recalled", walk)
    page = visit(service)
    page.get_by_label("Search").fill("recalled")
    expect(listed(page, "Alarms")).to_have_count(len(alarms))
    expect(page.locator("tbody tr")).to_contain_text(alarms[-1]["channels"][0])

    listed(page, "Alarms").last.get_by_role("link").click()
    expect_view(page, "0:00")
    expect(page.locator(".readout")).not_to_contain_text("1 min")


def test_a_paused_feed_holds_still_and_loses_nothing(visit, service):
    signal = walks()
    count = len(expected_alarms(signal))
    page = visit(service)
    button(page, "Pause").click()
    record(service, "held", signal)
    page.get_by_label("Search").fill("held")
    expect(button(page, f"Resume ({count} new)")).to_be_visible()
    expect(listed(page, "Alarms")).to_have_count(0)
    button(page, f"Resume ({count} new)").click()
    expect(listed(page, "Alarms")).to_have_count(count)


def test_a_row_follows_its_session_and_keeps_the_focus(visit, service):
    with gateway(service, "brief") as socket:
        page = visit(service, expects_refusals=True)
        page.get_by_label("Search").fill("brief")
        expect(page.locator("tbody tr")).to_contain_text("Streaming")
        names(page).focus()
        socket.stream(walks())
        socket.close_session()
    expect(page.locator("tbody tr")).to_contain_text("Closed")
    expect(names(page)).to_be_focused()

    expect(listed(page, "Alarms").first).to_be_visible()
    service.http.delete("/v1/sessions/brief")
    expect(names(page)).to_have_count(0)
    expect(listed(page, "Alarms")).to_have_count(0)


def test_the_feed_is_read_again_when_missed_events_have_expired(visit, service, walk):
    sockets = []
    page = visit(service)
    # Stands in for the service's socket, and passes on no alarm.
    page.route_web_socket("**/v1/events*", lambda socket: sockets.append(socket))
    page.reload()
    page.get_by_label("Search").fill("unheard")
    expect(page.get_by_text("No session matches.")).to_be_visible()
    signal = walks()
    record(service, "unheard", signal)

    sockets[0].send('{"id": "0", "type": "expired"}')
    expect(page.get_by_text("away too long")).to_be_visible()
    expect(listed(page, "Alarms")).to_have_count(len(expected_alarms(signal)))
