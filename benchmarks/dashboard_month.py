"""Time the day view in Chromium on 30 archived days, beside a fetch of the same days' segments.

python benchmarks/dashboard_month.py [--days 30] [--screenshot FILE]

The session is that of service_summary.py. Its samples have expired.
"""

import argparse
import shutil
import time

from playwright.sync_api import sync_playwright
from service_summary import PATH, archived_days

REPEATS = 3
BYTES = "performance.getEntriesByType('resource').filter(({name}) => name.includes('/v1/'))"
BYTES += ".reduce((sum, each) => sum + each.decodedBodySize, 0)"
DAYS_SHOWN = ".days[aria-busy=false] .urgent-links a"


def load(browser, url, selector, days=7, screenshot=None):
    """The seconds until the page shows the selector, and the bytes that the API has sent by then."""
    with browser.new_context(viewport={"width": 1440, "height": 1000}, timezone_id="Europe/Paris") as context:
        page = context.new_page()
        page.add_init_script(f"sessionStorage['hinkley.days'] = {days}")
        began = time.perf_counter()
        page.goto(url)
        page.wait_for_selector(selector, timeout=300_000)
        figures = time.perf_counter() - began, page.evaluate(BYTES)
        if screenshot:
            page.screenshot(path=screenshot)
        return figures


def timed(call, *arguments, **options):
    began = time.perf_counter()
    answer = call(*arguments, **options, timeout=300).raise_for_status()
    return time.perf_counter() - began, len(answer.content)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--screenshot", help="save a picture of the month here")
    arguments = parser.parse_args()
    with archived_days(arguments.days) as (service, _, _), sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        first = service.get(f"{PATH}/alarms", limit=1000)["items"]
        link = "sessions/month?onset={onset}&index={index}&key={key}".format(**first[-1])
        pages = {
            "7 days, with urgent alarms": ("days/month", DAYS_SHOWN),
            "31 days, bands": ("days/month", ".band", 31),
            "31 days, with urgent alarms": ("days/month", DAYS_SHOWN, 31, arguments.screenshot),
            "a link to an alarm of the first day, to its verdict buttons": (link, ".verdicts"),
            "the same, to the list of segments": (link, ".segment-card li"),
        }
        figures = {
            label: sorted(load(browser, f"{service.url}/#/{path}", *more) for _ in range(REPEATS))[
                REPEATS // 2
            ]
            for label, (path, *more) in pages.items()
        }
        body = {"verdict": "seen", "alarms": [{"session": "month", "key": each["key"]} for each in first]}
        figures["1,000 archived alarms marked seen"] = timed(service.http.post, "/v1/reviews", json=body)
        figures["all segments, fetched only"] = peer = timed(service.http.get, f"{PATH}/segments")
    print("| | seconds | MB | time against all segments |\n|---|---|---|---|")
    for label, (seconds, size) in figures.items():
        print(f"| {label} | {seconds:.1f} | {size / 1e6:.2f} | {seconds / peer[0]:.2f} |")
