import csv

import numpy as np
from playwright.sync_api import expect

from hinkley.offline import segment
from support.labelled import write_labelled
from support.streams import expected_alarms

from .pages import button, downloaded, listed, spot, wait_for_drawn

LEVEL = (np.repeat([0, 12], 1200) + np.random.default_rng(0).normal(size=2400)).round(3)
MARKS = [(0, 1200, "calm"), (600, 0, "<b>cough"), (1200, 1200, "raised")]


def table(page, name):
    return list(csv.DictReader(downloaded(page, name)[1].splitlines()))


def test_several_files_each_get_a_result_or_an_error_and_share_one_table(visit, service, tmp_path):
    write_labelled(tmp_path / "trial", LEVEL, MARKS)
    np.savetxt(tmp_path / "=bare.csv", LEVEL[600:], "%.3f", header="left", comments="")
    (tmp_path / "=bare_events.tsv").write_text("onset\tduration\ttrial_type\n12\t24\tlifted\n")
    (tmp_path / "letter.txt").write_text("Dear reader,\nthere are no numbers here.\n")
    page = visit(service, "/#/file", expects_refusals=True)
    page.locator("input[type=file]").set_input_files(list(tmp_path.iterdir()))
    expect(page.get_by_text("2 of 3 files segmented · 1 failed · 1 with alarms not known")).to_be_visible()
    alarms = expected_alarms(LEVEL, sample_rate=100, channels=["level"])
    texts = ["Alarms need a sample rate", "Cannot read letter.txt", f"2 segments · {len(alarms)} alarm"]
    expect(listed(page, "Files")).to_contain_text(texts)
    rows = table(page, "All segments as CSV")
    assert [(row["file"], int(row["end"])) for row in rows] == [
        (name, part.end)
        for name, found in [("'=bare.csv", segment(LEVEL[600:])), ("trial.vhdr", segment(LEVEL, 100))]
        for part in found.segments
    ]
    assert [bool(row["mean left"]) for row in rows] == [True, True, False, False]

    # A file is mended in its own view, and the others keep their settings.
    button(page, "=bare.csv").click()
    page.get_by_label("Rate in Hz").fill("50")
    button(page, "Segment").click()
    expect(listed(page, "Alarms")).not_to_have_count(0)
    wait_for_drawn(page, "lifted · 24 s")
    button(page, "All files").click()
    expect(page.get_by_label("Rate in Hz")).to_have_value("")
    mended = expected_alarms(LEVEL[600:], sample_rate=50, channels=["left"])
    assert [(row["file"], int(row["index"])) for row in table(page, "All alarms as CSV")] == [
        (name, alarm["index"])
        for name, found in [("'=bare.csv", mended), ("trial.vhdr", alarms)]
        for alarm in found
    ]

    button(page, "trial.vhdr").click()
    for text in ("calm · 12 s", "raised · 12 s", "<b>cough"):
        wait_for_drawn(page, text)
    page.mouse.move(*spot(page, 0.25))
    expect(page.locator(".tooltip")).to_contain_text("<b>cough · 0:06.00")
