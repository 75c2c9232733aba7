import io
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from hinkley._core.options import offered as options_offered
from hinkley.offline import segment
from hinkley.recordings._options import Options as ReaderOptions
from support.processes import eventually
from support.streams import expected_alarms

from .pages import (
    button,
    clock,
    downloaded,
    downloaded_result,
    drag,
    drawn_texts,
    drop,
    link_to,
    listed,
    open_tab,
    wait_for_drawn,
)


def segmenter(visit, service, **options):
    page = visit(service, link_to("walk"), **options)
    open_tab(page, "Re-segment")
    return page


def count_field(page):
    return page.get_by_role("spinbutton", name="Segments")


def as_csv(**columns):
    text = io.StringIO()
    np.savetxt(text, np.column_stack([*columns.values()]), "%.4f", ",", header=",".join(columns), comments="")
    return text.getvalue()


def steps(*levels):
    return np.repeat(levels, 300) + np.random.default_rng(0).normal(size=300 * len(levels))


def test_the_automatic_count_is_the_librarys_and_the_curve_offers_the_others(visit, service, walk):
    page = segmenter(visit, service)
    page.get_by_label("Range").select_option("From, to")
    page.get_by_role("textbox", name="From").fill("0:02.5")
    page.get_by_role("textbox", name="To").fill("30")
    button(page, "Re-segment").click()
    curve = page.get_by_role("slider", name="Number of segments")
    expect(curve).to_be_visible()
    expect(page.get_by_label("Preset")).to_have_value("imu")
    best = segment(walk[250:3000], 100, preset="imu")
    cuts = [250 + cut for cut in best.change_points]
    expect(page.locator(".summary")).to_contain_text(best.representation.removeprefix("samples"))
    expect(page.get_by_role("columnheader", name="95 % interval")).to_be_visible()
    assert downloaded_result(page)["change_points"] == cuts
    expect(page.locator(".segments td:nth-child(2)")).to_have_text([clock(start) for start in [250, *cuts]])
    expect(page.get_by_role("columnheader", name="Nearest earlier cut")).to_be_visible()

    longest = int(curve.get_attribute("aria-valuemax"))
    curve.click(position={"x": 10, "y": 50})
    curve.press("ArrowRight")
    expect(page.get_by_text("2 segments picked on the curve")).to_be_visible()
    [cut] = segment(walk[250:3000], 100, preset="imu", max_segments=longest).change_points_by_count[1]
    name, text = downloaded(page, "CSV")
    assert name == "walk-segmentation.csv"
    assert np.loadtxt(io.StringIO(text), delimiter=",", skiprows=1)[:, :2].tolist() == [
        [250, 250 + cut],
        [250 + cut, 3000],
    ]


def test_a_dragged_range_is_segmented_and_the_last_result_stays_beside_the_new(visit, service, walk):
    page = segmenter(visit, service)
    wait_for_drawn(page, "ax")
    page.keyboard.down("Shift")
    drag(page, 0.5, 1.05)
    page.keyboard.up("Shift")

    for cost, count in (("mean", 2), ("auto", 4)):
        page.get_by_label("Cost").select_option(cost)
        count_field(page).fill(str(count))
        count_field(page).press("Enter")
        expect(page.get_by_text(f"{count} segments as asked")).to_be_visible()
    source = downloaded_result(page)["source"]
    assert abs(source["start"] - 3000) < 10 and source["end"] == 6000
    eventually(lambda: {"Segments", "Earlier · mean", "New · auto"} <= set(drawn_texts(page)))


def test_a_bad_request_is_explained_and_the_form_offers_every_cost(visit, service, walk):
    page = segmenter(visit, service, expects_refusals=True)
    page.get_by_label("Range").select_option("From, to")
    for start, end, count, cause in [
        ("soon", "30", "", "must be times"),
        ("2:00", "3:00", "", "no stored samples"),
        ("0", "1", "900", "too short"),
    ]:
        page.get_by_role("textbox", name="From").fill(start)
        page.get_by_role("textbox", name="To").fill(end)
        count_field(page).fill(count)
        button(page, "Re-segment").click()
        expect(page.get_by_role("alert")).to_contain_text(cause)

    # The last message may have unfolded them already.
    page.locator("details").evaluate("fields => fields.open = true")
    page.get_by_label("Penalty").fill("3")
    button(page, "Re-segment").click()
    expect(page.get_by_role("alert")).to_contain_text("“Segments” and penalty each decide the count")

    refusal = service.http.post("/v1/sessions/walk/segmentations", json={"cost": "none"}).json()["message"]
    offered = page.get_by_label("Cost").evaluate("select => [...select.options].map((each) => each.value)")
    assert set(offered) == set(re.search("one of (.*);", refusal)[1].split(", "))


def test_progress_shows_and_cancelling_reaches_the_service(visit, service, walk):
    page = segmenter(visit, service)
    # However fast the worker is, the page sees a job that is still running.
    page.route("**/v1/jobs/*", lambda route: route.fulfill(json={"status": "running", "progress": 0.4}))
    with page.expect_response("**/segmentations") as accepted:
        button(page, "Re-segment").click()
    expect(page.get_by_role("progressbar")).to_have_attribute("value", "0.4")
    with page.expect_request(lambda request: request.method == "DELETE") as cancelling:
        button(page, "Cancel").click()
    assert cancelling.value.url == service.url + accepted.value.headers["location"]
    expect(page.get_by_role("progressbar")).to_be_hidden()


def test_a_file_dropped_on_any_page_gets_segments_and_alarms(visit, service):
    page, level = visit(service), steps(0, 0, 0, 0, 12, 12, 0)
    drop(page, "steps.csv", as_csv(time=np.arange(2100) / 50, level=level))
    expect(page.get_by_text("50 Hz · 1 channel · 42 s")).to_be_visible()
    wait_for_drawn(page, "level")
    page.get_by_label("Cost").select_option("mean")
    count_field(page).fill("3")
    button(page, "Segment").click()
    expect(page.get_by_text("3 segments as asked")).to_be_visible()
    name, text = downloaded(page, "CSV")
    assert name == "steps-segmentation.csv"
    header, *rows = text.splitlines()
    assert header == "start,end,onset (s),duration (s),mean level,spread level,dominant_frequency level,state"
    table = np.loadtxt(rows, delimiter=",")
    assert table[:, :4].tolist() == [[0, 1200, 0, 24], [1200, 1800, 24, 12], [1800, 2100, 36, 6]]
    assert table[:, 4] == pytest.approx([part.mean() for part in np.split(level, [1200, 1800])], abs=1e-4)

    alarms = expected_alarms(level.round(4), sample_rate=50, channels=["level"])
    expect(listed(page, "Alarms").locator("time")).to_have_text(
        [clock(each["onset"], 50) for each in alarms[::-1]]
    )
    _, text = downloaded(page, "Alarms as CSV")
    assert (
        [int(row.split(",")[0]) for row in text.splitlines()[1:]] == [each["index"] for each in alarms] != []
    )


def test_a_file_without_a_rate_is_shown_in_samples_until_one_is_given(visit, service):
    page = visit(service, "/#/file", expects_refusals=True)
    content = as_csv(left=steps(0, 12), right=steps(5, 5)).encode()
    with page.expect_file_chooser() as chooser:
        button(page, "Choose a file").click()
    chooser.value.set_files({"name": "bare.csv", "mimeType": "text/csv", "buffer": content})
    expect(page.get_by_text("positions are in samples · 2 channels · 600 samples")).to_be_visible()

    page.get_by_label("Rate in Hz").fill("20")
    page.get_by_label("Channels").fill("middle")
    button(page, "Segment").click()
    expect(page.get_by_role("alert")).to_contain_text("matches no column")
    page.get_by_label("Channels").fill("left")
    button(page, "Segment").click()
    expect(page.get_by_text("20 Hz · 1 channel · 30 s")).to_be_visible()
    expect(page.get_by_role("alert")).to_have_count(0)


def test_an_option_that_the_reader_asks_for_is_offered(visit, service):
    page = visit(service)
    drop(page, "ticks.csv", as_csv(time=20 * np.arange(600), level=steps(0, 12)))
    expect(page.get_by_text("give “Time unit”")).to_be_visible()
    expect(page.get_by_text("Alarms need a sample rate")).to_be_visible()
    assert "--" not in page.locator("main").inner_text()
    offered = page.locator("form [name]").evaluate_all("fields => fields.map((each) => each.name)")
    assert sorted(offered) == sorted(each.name for each in options_offered(ReaderOptions))
    page.get_by_label("Time unit").select_option("ms")
    button(page, "Segment").click()
    expect(page.get_by_text("50 Hz · 1 channel · 12 s")).to_be_visible()


def test_a_file_too_short_to_cut_is_one_segment_with_a_note(visit, service):
    page = visit(service)
    drop(page, "tiny.csv", "level\n1\n1\n1\n")
    expect(page.get_by_text("1 segment chosen automatically")).to_be_visible()
    expect(page.get_by_role("slider")).to_have_attribute("aria-valuenow", "1")
    for note in segment(np.ones(3)).notes:
        expect(page.locator(".result .note")).to_contain_text(note[1:20])
    wait_for_drawn(page, "level")


def test_a_file_that_is_no_recording_gets_the_services_reason(visit, service):
    letter = "Dear reader,\nthere are no numbers here.\n"
    reason = service.http.post("/v1/segmentations", files={"file": ("letter.txt", letter)}).json()["message"]
    page = visit(service, expects_refusals=True)
    drop(page, "letter.txt", letter)
    worded = re.sub(r"--([a-z-]+)", lambda flag: f"“{flag[1].replace('-', ' ').capitalize()}”", reason)
    expect(page.get_by_role("alert")).to_have_text(worded)
