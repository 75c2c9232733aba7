"""Remake the manual's plots and screenshots in docs/images, from the product's own output.

python benchmarks/manual_pictures.py      (needs the test extra and Chromium; takes about a minute and a half)
"""

import shutil
import subprocess
import sys
import tempfile
from itertools import pairwise
from pathlib import Path

import numpy as np
from PIL import Image
from playwright.sync_api import sync_playwright

from hinkley.offline import segment
from hinkley.recordings import simulate_walk

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))
from support.processes import HINKLEY, Process, Service, eventually  # noqa: E402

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

    run(sys.executable, ROOT / "examples/sample_walk.py", "walk.csv")
    run(*HINKLEY, "segment", "walk.csv", "--preset", "auto", "--plot", "segments.png")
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


def screenshots(folder):
    command = [sys.executable, ROOT / "examples/wearers.py"]
    with (
        Service(folder, buffer_seconds=10) as service,
        Process(command, folder / "wearers.log", {"HINKLEY_URL": service.url}),
        sync_playwright() as playwright,
    ):
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))

        def shoot(name, address, height, ready):
            size = {"width": 1280, "height": height}
            page = browser.new_page(viewport=size, device_scale_factor=1.25, reduced_motion="reduce")
            page.goto(service.url + address)
            page.wait_for_selector(ready)
            page.wait_for_timeout(2000)
            page.screenshot(path=folder / name)
            page.close()
            keep(folder / name)

        def wait_for(samples):
            eventually(lambda: service.http.get(SESSION).json().get("next_index", 0) > samples, 300, every=1)

        wait_for(2700)
        shoot("wearers.png", "/", 560, "text=Urgent >> visible=true")
        wait_for(5600)
        review(service)
        shoot("dashboard.png", "/#/sessions/ward.1", 800, ".side-list li")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        plots(Path(scratch))
        screenshots(Path(scratch))
