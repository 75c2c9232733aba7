import re
import time
from urllib.parse import parse_qs, urlsplit

import pytest
from playwright.sync_api import expect

from support.streams import expected_alarms, gateway, walks

from .pages import button, expect_view, listed, record


@pytest.fixture(scope="module")
def ward(service):
    """Beds 0 to 60. Every other is closed."""
    for number in range(61):
        settings = {"sample_rate": 250 if number == 37 else 50, "channels": ["pulse"]}
        batch = {
            "open": settings | {"tags": {"unit": "icu"} if number == 59 else {}},
            "close": number % 2 == 0,
        }
        service.http.post(f"/v1/sessions/bed-{number}/samples", json=batch).raise_for_status()


def in_small_pages(page):
    page.route(
        re.compile(r"/v1/sessions\?"), lambda route: route.continue_(url=f"{route.request.url}&limit=40")
    )


def names(page):
    return page.locator("tbody a.name")


def test_more_sessions_than_one_answer_holds_are_paged_filtered_and_sorted(visit, service, ward):
    page = visit(service, prepare=in_small_pages)
    page.get_by_label("Search").fill("bed-")
    expect(page.get_by_text("1–50 of 61")).to_be_visible()
    expect(names(page)).to_have_count(50)
    button(page, "Next page").click()
    expect(names(page)).to_have_text([f"bed-{number}" for number in range(40, 61, 2)])

    button(page, "Closed 31").click()
    expect(names(page)).to_have_text([f"bed-{number}" for number in range(0, 61, 2)])

    button(page, "All 61").click()
    page.get_by_label("Order").select_option("Highest rate")
    expect(page.locator("tbody tr").first).to_contain_text("bed-37")
    expect(page.locator("tbody tr").first).to_contain_text("250 Hz")

    page.get_by_label("Order").select_option("Last seen")
    expect(names(page).first).to_have_text("bed-60")
    expect(page.locator("tbody tr").first).to_contain_text(re.compile("just now|ago"))

    page.get_by_label("Search").fill("PULSE 47")
    expect(names(page)).to_have_text(["bed-47"])
    page.get_by_label("Search").fill("unit=icu")
    expect(page.locator("tbody tr")).to_have_text([re.compile("^bed-59.*unit: icu")])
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


def test_a_thousand_sessions_cost_no_request_each(visit, service, walk):
    example = service.get("/v1/sessions/walk") | {"state": "open"}
    alarm = example["last_alarm"] | {"event": "fall", "urgent": True}
    items = [example | {"id": f"many-{number}"} for number in range(1000)]
    items[900] |= {"unseen_urgent": [alarm | {"session": "many-900"}], "unseen_urgent_count": 1}
    items[800] |= {"state": "idle"}
    asked = []

    def prepare(page):
        page.route(
            re.compile(r"/v1/sessions\?"), lambda route: route.fulfill(json={"items": items, "next": None})
        )
        page.route("**/v1/sessions/*/alarms?*", lambda route: route.fulfill(json={"items": []}))
        page.on("request", lambda request: asked.append(urlsplit(request.url)))

    page = visit(service, prepare=prepare)
    expect(names(page)).to_have_text(["many-900", "many-800", *(f"many-{number}" for number in range(48))])
    expect(listed(page, "Alarms").first).to_contain_text("many-900")
    with page.expect_request("**/v1/glances?*many-48*"):
        button(page, "Next page").click()
    assert len([url for url in asked if url.path.startswith("/v1/sessions/")]) <= 10
    assert {url.query.count("session=") for url in asked if url.path == "/v1/glances"} == {50}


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

    first = service.get("/v1/sessions/recalled/alarms")["items"][0]
    service.http.put(f"/v1/sessions/recalled/alarms/{first['key']}/review", json={"verdict": "false"})
    page.get_by_label("Filter by verdict").select_option("False")
    expect(listed(page, "Alarms")).to_have_text([re.compile("arrived .*False")])

    listed(page, "Alarms").last.get_by_role("link").click()
    expect(button(page, "False")).to_have_attribute("aria-pressed", "true")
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
    # Stands in for the service's socket, and passes on no alarm.
    page = visit(
        service,
        prepare=lambda page: page.route_web_socket("**/v1/events*", lambda socket: sockets.append(socket)),
    )
    page.get_by_label("Search").fill("unheard")
    expect(page.get_by_text("No session matches.")).to_be_visible()
    signal = walks()
    record(service, "unheard", signal)

    sockets[0].send('{"id": "0", "type": "expired"}')
    expect(page.get_by_text("away too long")).to_be_visible()
    expect(listed(page, "Alarms")).to_have_count(len(expected_alarms(signal)))


def test_storage_trouble_and_pages_given_up_are_announced_and_nothing_is_said_to_stream(visit, service):
    troubles = [{"code": "redis_full", "message": "Redis is <full>."}]
    lost = {"rule": "ward-a", "type": "change", "session": "troubled", "cause": "HTTP 500"}
    lost |= {"raised_at": time.time(), "given_up_at": time.time()}
    paging = service.get("/v1/paging") | {"given_up": [lost, lost | {"given_up_at": 1e9}]}

    def prepare(page):
        page.clock.install()
        page.route("**/v1/status", lambda route: route.fulfill(json={"troubles": troubles}))
        page.route("**/v1/paging*", lambda route: route.fulfill(json=paging))

    with gateway(service, "troubled"):
        page = visit(service, prepare=prepare)
        page.get_by_label("Search").fill("troubled")
        banner = page.get_by_role("alert").filter(has_text="nobody is monitored. Redis is <full>.")
        expect(banner).to_be_visible()
        expect(page.locator("tbody tr")).to_contain_text("Not recording")
        expect(page.get_by_text("Streaming")).to_have_count(0)

        page.get_by_text("1 page reached nobody").click()
        page.get_by_role("alert").get_by_role("link", name="troubled").click()
        expect(page.locator(".heading")).to_contain_text("Not recording")
        button(page, "Dismiss").click()
        troubles.clear()
        page.clock.fast_forward(3000)
        expect(page.locator(".heading")).to_contain_text("Streaming")
        expect(page.get_by_role("alert")).to_have_count(0)
