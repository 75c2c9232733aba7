"""Remake the manual's plots and screenshots in docs/images, from the product's own output.

python benchmarks/manual_pictures.py      (needs the test extra and Chromium; takes about five minutes)
"""

import shutil
import subprocess
import sys
import tempfile
from itertools import pairwise
from pathlib import Path

import httpx
import numpy as np
from PIL import Image
from playwright.sync_api import sync_playwright

from hinkley.offline import segment
from hinkley.recordings import simulate_walk

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))
from support.processes import HINKLEY, Process, Service, eventually, free_port  # noqa: E402

SESSION = "/v1/sessions/ward.1"
# That of ward.1 in examples/wearers.py.
FIRST_SEED = 1000


def keep(picture):
    """A palette takes a third of the bytes, and this way of choosing it keeps the rare colours."""
    image = Image.open(picture).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=3)
    image.save(ROOT / "docs/images" / picture.name, optimize=True)


def plots(folder):
    def run(*words):
        subprocess.run(words, cwd=folder, check=True, capture_output=True)

    run(sys.executable, ROOT / "examples/sample_walk.py", "study", "--study")
    run(*HINKLEY, "segment", "study/walk-1.csv", "--preset", "auto", "--plot", "segments.png")
    keep(folder / "segments.png")

    directions = np.repeat([1, -1, 1], 600)
    teeth = (directions * np.arange(1800)) % 50 + np.random.default_rng(0).normal(size=1800)
    assert segment(teeth, 100).representation == "shapes"
    np.savetxt(folder / "sawtooth.csv", teeth, header="x", comments="")
    run(*HINKLEY, "segment", "sawtooth.csv", "--rate", "100", "--plot", "shapes.png")
    keep(folder / "shapes.png")


def review(service):
    """Annotate the first walk with its true phases, name their states, and judge its alarms."""
    walk = simulate_walk(FIRST_SEED)
    spans = zip(pairwise([0, *map(int, walk.change_points), len(walk.signal)]), walk.labels, strict=True)
    added = [{"start": start, "end": end, "label": label} for (start, end), label in spans]
    service.http.patch(f"{SESSION}/annotations", json={"add": added}).raise_for_status()
    for state, name in enumerate(["standing", "walking", "turning"]):
        service.http.put(f"{SESSION}/states/{state}", json={"name": name}).raise_for_status()
    for alarm in service.get(f"{SESSION}/alarms", end=len(walk.signal))["items"]:
        path = f"{SESSION}/alarms/{alarm['key']}/review"
        service.http.put(path, json={"verdict": "confirmed"}).raise_for_status()


def shoot(browser, url, picture, height, ready):
    size = {"width": 1280, "height": height}
    page = browser.new_page(viewport=size, device_scale_factor=1.25, reduced_motion="reduce")
    page.goto(url)
    page.wait_for_selector(ready)
    page.wait_for_timeout(3000)
    page.screenshot(path=picture)
    page.close()
    keep(picture)


def one_session(browser, folder):
    command = [sys.executable, ROOT / "examples/wearers.py"]
    with (
        Service(folder, buffer_seconds=10) as service,
        Process(command, folder / "wearers.log", {"HINKLEY_URL": service.url}),
    ):
        eventually(lambda: service.http.get(SESSION).json().get("next_index", 0) > 5600, 300, every=1)
        review(service)
        shoot(browser, f"{service.url}/#/sessions/ward.1", folder / "dashboard.png", 800, ".side-list li")


def ward(browser, folder):
    url = f"http://127.0.0.1:{(port := free_port())}"

    def has_its_past():
        session = httpx.get(f"{url}/v1/sessions/ward.1.imu", trust_env=False).json()
        return session["segmented_until"] >= session["backlog_until"]

    with Process([*HINKLEY, "demo", "--ward", "40", "--port", str(port)], folder / "ward.log") as demo:
        eventually(lambda: "URGENT" in demo.output(), 300, every=1)
        eventually(has_its_past, 600, every=1)
        shoot(browser, url, folder / "wearers.png", 770, "text=on the floor")
        shoot(browser, f"{url}/#/days/ward.1.imu", folder / "days.png", 620, "canvas")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        plots(Path(scratch))
        one_session(chromium, Path(scratch))
        ward(chromium, Path(scratch))
