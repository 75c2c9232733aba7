from playwright.sync_api import expect

from support.streams import record, stored_alarms
from support.tuning import SETTINGS, SIGNAL, judge

from .pages import button, link_to, open_tab


def test_verdicts_lead_to_a_sensitivity_that_one_click_applies(visit, service, name):
    record(service, name, SIGNAL, **SETTINGS)
    page = visit(service, link_to(name))
    open_tab(page, "Tune")
    button(page, "Suggest a sensitivity").click()
    expect(page.get_by_text("Too few labels")).to_be_visible()
    expect(page.get_by_role("button", name="Apply")).to_have_count(0)

    judge(service, name)
    button(page, "Suggest a sensitivity").click()
    false = len(stored_alarms(service, name)) - 6
    expect(page.locator(".summary")).to_contain_text(
        f"finds 6 of 6 changes with 0 false alarms, where 1 finds 6 of 6 changes with {false} false alarms"
    )
    suggested = page.locator(".trials [aria-current] td")
    expect(suggested).to_contain_text(["suggested", "6 of 6", "0", "1.00"])
    value = float(suggested.first.inner_text().split()[0])
    button(page, f"Apply sensitivity {value}").click()
    expect(page.get_by_text(f"The session runs at sensitivity {value}")).to_be_visible()
    assert service.get(f"/v1/sessions/{name}")["settings"]["sensitivity"] == value < 1
