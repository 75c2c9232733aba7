import csv
import re

import pytest
from playwright.sync_api import expect

from hinkley.recordings import simulate_ecg
from support.streams import gateway

from .pages import downloaded, link_to, listed, spot, wait_for_drawn

ECG = simulate_ecg(sample_rate=100, rhythms=[("steady", 50), ("fast", 50)], heart_rate=64)


def test_the_heart_rate_shows_in_the_overview_the_segments_and_the_days(visit, service, name):
    with gateway(service, name, sample_rate=100, channels=ECG.channels, preset="ecg") as socket:
        socket.send(type="clock", index=0, time=1_750_000_000)
        socket.stream(ECG.signal, rows=1000)
        rates = [each["heart_rate"] for each in service.segments(name, len(ECG.signal))["segments"]]
        assert rates == pytest.approx([64, 120], abs=2)
        page = visit(service)
        page.get_by_label("Search").fill(name)
        expect(page.locator("td .pulse")).to_have_text([re.compile(r"^1(19|20|21) bpm$")])
        socket.close_session()

    page.goto(service.url + link_to(name))
    shown = [f"{int(rate + 0.5)} bpm" for rate in rates]
    expect(listed(page, "Segments")).to_contain_text(shown[::-1])
    wait_for_drawn(page, "a minute")
    page.mouse.move(*spot(page, 0.75))
    expect(page.locator(".tooltip")).to_contain_text(f"Heart rate {shown[1]}")

    page.get_by_role("link", name="Days").click()
    [day] = service.get(f"/v1/sessions/{name}/summary")["items"]
    expect(listed(page, "Days").first).to_contain_text(f"heart rate {int(day['heart_rate'] + 0.5)} bpm")
    *_, row = csv.DictReader(downloaded(page, "Days as CSV")[1].splitlines())
    assert (float(row["heart_rate"]), row["recorded (s)"], row["alarms: rate"]) == (
        day["heart_rate"],
        "100",
        "1",
    )
