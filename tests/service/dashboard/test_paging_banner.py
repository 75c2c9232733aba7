from playwright.sync_api import expect


def test_the_banner_shows_why_a_receiver_refuses_while_its_pages_wait(visit, service):
    cause = "Slack: HTTP 404 Not Found: <b>no_service</b>"
    rules = [
        {"name": "ward", "waiting": 1, "waiting_seconds": 2, "last_failure": cause},
        {"name": "slow", "waiting": 1, "waiting_seconds": 90, "last_failure": None},
        {"name": "busy", "waiting": 1, "waiting_seconds": 2, "last_failure": None},
    ]
    paging = service.get("/v1/paging") | {"rules": rules}
    page = visit(
        service, prepare=lambda page: page.route("**/v1/paging*", lambda route: route.fulfill(json=paging))
    )
    expect(page.locator("#paging-trouble p")).to_contain_text(
        [f"“ward” are not getting through: {cause}", "“slow” have waited over"]
    )
    expect(page.locator("#paging-trouble p")).to_have_count(2)
