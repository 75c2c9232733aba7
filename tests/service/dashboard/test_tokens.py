import pytest
from playwright.sync_api import expect

from support.processes import Service
from support.streams import IMU, walks

from .pages import button, downloaded, link_to, listed

ADMIN, READER, GATEWAY = (f"{name}-secret-for-tests+&=" for name in ("admin", "reader", "gateway"))


@pytest.fixture(scope="module")
def guarded(browser_path, tmp_path_factory):
    tokens = {"HINKLEY_TOKENS": f"{ADMIN},{READER}:read:ward-,{GATEWAY}:ingest"}
    with Service(tmp_path_factory.mktemp("guarded"), token=ADMIN, env=tokens, segmenters=0) as service:
        for session in ("ward-1", "private"):
            batch = {"open": IMU, "index": 0, "data": walks().tolist()}
            service.http.post(f"/v1/sessions/{session}/samples", json=batch).raise_for_status()
        yield service


def enter(page, token):
    page.get_by_label("Token", exact=True).fill(token)
    page.keyboard.press("Enter")


def test_a_wrong_token_is_explained_and_the_right_one_leads_on_to_the_link(visit, guarded):
    page = visit(guarded, link_to("ward-1"), expects_refusals=True)
    expect(page.get_by_label("Token", exact=True)).to_be_focused()
    for token, cause in [("a guess", "not known"), ("ключ", "ASCII"), (GATEWAY, "lacks the read scope")]:
        enter(page, token)
        expect(page.get_by_role("alert")).to_contain_text(cause)

    urls = []
    page.on("request", lambda request: urls.append(request.url))
    enter(page, READER)
    expect(listed(page, "Alarms").first).to_be_visible()
    button(page, "Download").click()
    assert downloaded(page, "Alarms as CSV")[1].startswith("index,onset")
    assert not any("secret" in url for url in [page.url, *urls])


def test_a_token_shows_only_its_own_sessions(visit, guarded):
    page = visit(guarded, expects_refusals=True)
    enter(page, READER)
    expect(page.locator("tbody a")).to_have_text(["ward-1"])
    page.goto(guarded.url + link_to("private"))
    expect(page.get_by_text("only for sessions that start with 'ward-'")).to_be_visible()


@pytest.mark.parametrize("remember", [False, True])
def test_a_token_outlives_its_tab_only_if_asked_and_can_be_forgotten(visit, guarded, remember):
    page = visit(guarded)
    page.get_by_label("Remember it on this device").set_checked(remember)
    enter(page, ADMIN)
    expect(page.locator("tbody a")).to_have_count(2)
    page.reload()
    expect(page.locator("tbody a")).to_have_count(2)

    other_tab = page.context.new_page()
    other_tab.goto(guarded.url)
    expect(other_tab.locator("h1")).to_have_text("Sessions" if remember else "This service needs a token")

    button(page, "Forget the token").click()
    expect(page.get_by_text("This service needs a token")).to_be_visible()
    assert page.evaluate("localStorage.length + sessionStorage.length") == 0
