"""Time the dashboard in Chromium on a day with over 10,000 alarms, beside ten minutes of the same signal.

python benchmarks/dashboard_day.py [--hours 24] [--screenshot FILE]
"""

import argparse
import shutil
import statistics
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.processes import Service, eventually
from support.streams import IMU, gateway, walks

# A quarter of the walks' rate, so that the day is stored and segmented in about a minute.
RATE = 25
REPEATS = 15
# From the key to the end of the frame that answers it, by the page's own clock.
PRESS = """async (key) => {
  await new Promise((resume) => requestAnimationFrame(() => setTimeout(resume)));
  const began = performance.now();
  document.body.dispatchEvent(new KeyboardEvent("keydown", { key, bubbles: true, cancelable: true }));
  await new Promise((resume) => requestAnimationFrame(() => setTimeout(resume)));
  return performance.now() - began;
}"""
WATCH_STALLS = """
window.longestTask = 0;
new PerformanceObserver((tasks) => {
  for (const { duration } of tasks.getEntries()) longestTask = Math.max(longestTask, duration);
}).observe({ type: "longtask" });
"""
ALL_BUT_ALARMS = ".workspace:has(.side-list li):has(.segment-card li):has([aria-busy=false])"
# The keys that prepare for it, and the one that is timed.
ACTIONS = {
    "draw everything": ("+", "0"),
    "pan": ("0++", "ArrowRight"),
    "next alarm": ("", "]"),
    "give a verdict": ("", "c"),
    "next annotation": ("", "j"),
    "move a boundary": ("", "."),
}


def store(service, name, signal):
    """With an annotation for each of the worker's segments. Returns the number of alarms."""
    path = f"/v1/sessions/{name}"
    with gateway(service, name, **IMU | {"sample_rate": RATE}) as socket:
        socket.send(type="clock", index=0, time=time.time() - len(signal) / RATE)
        for start in range(0, len(signal), 3600 * RATE):
            socket.stream(signal[start : start + 3600 * RATE], start=start, rows=2000)
        socket.close_session()
    eventually(lambda: service.get(path)["segmented_until"] == len(signal), 1800, every=1)
    segments = service.get(f"{path}/segments")["segments"][:20_000]
    labels = [("walk", "rest")[each["end"] - each["start"] > 9 * RATE] for each in segments]
    add = [
        {"start": s["start"], "end": s["end"], "label": label}
        for s, label in zip(segments, labels, strict=True)
    ]
    service.http.patch(f"{path}/annotations", json={"add": add}).raise_for_status()
    return service.get(path)["alarm_count"]


def measure(browser, url, alarms, screenshot=None):
    with browser.new_context(viewport={"width": 1440, "height": 1000}) as context:
        page = context.new_page()
        page.add_init_script(WATCH_STALLS)
        began = time.perf_counter()
        page.goto(url)
        figures = {}
        for name, selector in {
            "first alarms shown, ms": ".alarm-card li",
            "all loaded, ms": f"{ALL_BUT_ALARMS} .alarm-card [aria-setsize='{min(alarms, 20_000)}']",
        }.items():
            page.wait_for_selector(selector, timeout=120_000)
            figures[name] = 1000 * (time.perf_counter() - began)
        if screenshot:
            page.screenshot(path=screenshot, full_page=True)
        for name, (before, key) in ACTIONS.items():
            times = []
            for _ in range(REPEATS):
                for each in before:
                    page.evaluate(PRESS, each)
                times.append(page.evaluate(PRESS, key))
            figures[f"{name}, median ms"] = statistics.median(times)
        figures["longest task (0 if under 50), ms"] = page.evaluate("longestTask")
        return figures | {"elements": page.locator("*").count(), "alarms": alarms}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--screenshot", help="save a picture of the long session here")
    arguments = parser.parse_args()
    signal = np.resize(walks(200)[:: 100 // RATE], (round(arguments.hours * 3600 * RATE), 6))
    with (
        tempfile.TemporaryDirectory() as folder,
        Service(folder, buffer_seconds=300) as service,
        sync_playwright() as playwright,
    ):
        counts = {
            "short": store(service, "short", signal[: 600 * RATE]),
            "long": store(service, "long", signal),
        }
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        short, long = (
            measure(browser, f"{service.url}/#/sessions/{name}", count, arguments.screenshot)
            for name, count in counts.items()
        )
    print(f"| | 10 min | {arguments.hours:g} h | ratio |\n|---|---|---|---|")
    for name, figure in long.items():
        ratio = f"{figure / short[name]:.1f}" if short[name] else ""
        print(f"| {name} | {short[name]:,.0f} | {figure:,.0f} | {ratio} |")
