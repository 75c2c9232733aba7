import csv
import io

from playwright.sync_api import expect

from support.processes import eventually
from support.wearer import RATE, doing, rename, send

from .pages import TOKENS, button, downloaded, link_to, listed, open_tab, painted, wait_for_drawn

ROUNDS = doing(("lie", 30), ("walk", 30), ("lie", 30), ("run", 30))


def test_states_have_colours_and_traits_and_a_name_reaches_every_page(visit, service):
    send(service, "wearer", ROUNDS, 0, close=True)
    service.segments("wearer", len(ROUNDS))
    traits = [each["traits"] for each in service.get("/v1/sessions/wearer/states")["items"]]
    page, other = (visit(service, link_to("wearer")) for _ in range(2))
    details = [listed(each, "Segments").locator(".detail") for each in (page, other)]
    expect(details[0]).to_have_text([traits[state] for state in (2, 0, 1, 0)])
    eventually(lambda: len(painted(page, "state-2")))
    for state, quarters in enumerate([{0, 2}, {1}, {3}]):
        places = painted(page, f"state-{state}") * 4
        assert set(places[abs(places % 1 - 0.5) < 0.4].astype(int)) == quarters

    button(page, "Name states").click()
    field = page.get_by_label("Name of state 0")
    field.fill("<b>in bed</b>")
    field.press("Enter")
    for each in details:
        expect(each).to_have_text([traits[2], "<b>in bed</b>", traits[1], "<b>in bed</b>"])
    wait_for_drawn(other, "<b>in bed</b> · ")
    field.fill("")
    field.press("Enter")
    expect(details[1].last).to_have_text(traits[0])
    page.keyboard.press("Escape")

    # Its first state is the worker's second.
    open_tab(page, "Re-segment")
    page.get_by_label("Range").select_option("From, to")
    page.get_by_role("textbox", name="From").fill("35")
    page.get_by_role("textbox", name="To").fill(str(len(ROUNDS) // RATE))
    button(page, "Re-segment").click()
    cells = page.locator(".segments .state-cell")
    expect(cells).to_contain_text(["moving, 1.8 Hz", "still", "moving, 2.9 Hz"])
    colours = cells.locator(".swatch").evaluate_all("all => all.map((each) => each.style.background)")
    assert colours == [f"var(--state-{state})" for state in (1, 0, 2)]
    rows = list(csv.DictReader(io.StringIO(downloaded(page, "CSV")[1])))
    assert [row["state"] for row in rows] == ["0", "1", "2"]


def test_a_reader_sees_the_names_and_cannot_change_them(visit, guarded):
    send(guarded, "named", ROUNDS[: 20 * RATE], 0, close=True)
    guarded.segments("named", 20 * RATE)
    rename(guarded, "named", 0, "in bed")
    page = visit(guarded, link_to("named"), token=TOKENS["guest"])
    button(page, "Name states").click()
    expect(page.get_by_label("Name of state 0")).to_have_value("in bed")
    expect(page.get_by_label("Name of state 0")).to_be_disabled()
    page.close()
    guarded.http.delete("/v1/sessions/named")
