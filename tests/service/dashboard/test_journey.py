"""Whole journeys, and tokens. One module, so that one service with tokens serves them all."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from hinkley.offline import segment
from support.processes import eventually
from support.streams import IMU, expected_alarms, gateway, walks

from .pages import (
    TOKENS,
    annotations,
    becomes,
    button,
    clock,
    download,
    downloaded,
    downloaded_result,
    drag,
    link_to,
    listed,
    open_tab,
    painted,
    press,
    record,
    verdicts,
    wait_for_drawn,
)


@pytest.fixture(scope="module")
def ward(guarded):
    for session in ("ward-1", "private"):
        batch = {"open": IMU, "index": 0, "data": walks()[:1000].tolist()}
        guarded.http.post(f"/v1/sessions/{session}/samples", json=batch).raise_for_status()


def test_a_recording_is_watched_resegmented_and_followed_through_a_crash(visit, guarded):
    service, signal, crash = guarded, walks(2), 3000
    alarms = expected_alarms(signal)
    early = [alarm for alarm in alarms if alarm["index"] < crash]
    assert 0 < len(early) < len(alarms)

    overview = visit(service, expects_refusals=True, token=TOKENS["walker"])
    expect(overview.get_by_text(f"hinkley stream recording.csv --url {service.url}")).to_be_visible()
    page = visit(service, expects_refusals=True, token=TOKENS["walker"])
    with gateway(service, "walker") as socket:
        page.get_by_role("link", name="walker").click()
        expect(page.get_by_text("no samples yet")).to_be_visible()
        socket.stream(signal[:crash])

        expect(listed(overview, "Alarms")).to_have_count(len(early))
        expect(listed(page, "Alarms").locator("time")).to_have_text(onsets(early))
        expect_the_workers_segments(page, service, crash)
        eventually(lambda: len(painted(page, "alarm")) and len(painted(page, "state-0")))

        open_tab(page, "Re-segment")
        page.get_by_label("Range").select_option("Whole session")
        page.get_by_label("Cost").select_option("spectral")
        page.get_by_role("spinbutton", name="Segments").fill("3")
        button(page, "Re-segment").click()
        expect(page.get_by_text("3 segments as asked")).to_be_visible()
        wait_for_drawn(page, "New · spectral")
        best = segment(signal[:crash], 100, "spectral", n_segments=3, preset="imu")
        assert downloaded_result(page)["change_points"] == best.change_points

        service.kill()
    for each in (overview, page):
        expect(each.get_by_text("The connection to the service is lost")).to_be_visible()
        # Kept away, so that the later alarms are all raised while it is not listening.
        each.context.set_offline(True)
    service.start()
    with gateway(service, "walker") as socket:
        socket.stream(signal[crash:], start=socket.next_index)
        socket.close_session()
    expect(listed(overview, "Alarms")).to_have_count(len(early))

    for each in (overview, page):
        each.context.set_offline(False)
        expect(each.get_by_text("The connection to the service is lost")).to_be_hidden()
    expect(listed(overview, "Alarms")).to_have_count(len(alarms))
    expect(listed(page, "Alarms").locator("time")).to_have_text(onsets(alarms))
    expect(page.get_by_text("Closed", exact=True)).to_be_visible()
    expect_the_workers_segments(page, service, len(signal))
    expect(page.get_by_text("3 segments as asked")).to_be_visible()


def onsets(alarms):
    return [clock(alarm["onset"]) for alarm in reversed(alarms)]


def expect_the_workers_segments(page, service, until):
    starts = [clock(each["start"]) for each in service.segments("walker", until)["segments"]]
    assert len(starts) > 1
    expect(listed(page, "Segments").locator("time")).to_have_text(starts[::-1])


def test_a_real_recording_is_reviewed_and_after_a_restart_learnt_from_and_exported(
    visit, guarded, shared, tmp_path
):
    mne = pytest.importorskip("mne")
    service, path = guarded, "/v1/sessions/waist"
    recording = np.load(shared / "data/activity/exp01_user01.npz")
    signal, channels = recording["signal"][:4700], recording["channels"].tolist()
    settings = {"sample_rate": 50, "channels": channels, "preset": "imu"}
    page = visit(service, link_to("waist"), expects_refusals=True, token=TOKENS["admin"])
    record(service, "waist", signal, **settings, units=["g"] * 3 + ["rad/s"] * 3)
    segments = service.segments("waist", len(signal))["segments"]
    alarms = expected_alarms(signal, **settings)
    expect(listed(page, "Alarms")).to_have_count(len(alarms))
    expect(listed(page, "Segments")).to_have_count(len(segments))

    press(page, "0", "]", "f", "c")
    judged = ["false", "confirmed", *[None] * (len(alarms) - 2)]
    becomes(lambda: verdicts(service, "waist"), judged)

    button(page, "Start from the segments").click()
    expect(listed(page, "Annotations")).to_have_count(len(segments))
    # The publishers' label for the middle of each segment.
    middles = [(each["start"] + each["end"]) // 2 for each in segments]
    published = recording["labels"][np.searchsorted(recording["change_points"], middles, "right")]
    labels = [
        label if label in ("standing", "sitting", "laying") else "moving" for label in published.tolist()
    ]
    listed(page, "Annotations").first.click()
    press(page, "l")
    for label in labels:
        page.keyboard.type(f"{label}\n")
    press(page, "Escape", "0")
    longest = max(range(len(segments) - 1), key=lambda n: segments[n]["end"] - segments[n]["start"])
    cut = segments[longest]["end"]
    drag(page, (cut - 10) / len(signal), (cut - 200) / len(signal), "Annotations")
    eventually(lambda: annotations(service, "waist")[longest][1] != cut)
    kept = annotations(service, "waist")
    assert [label for _, _, label in kept] == labels
    assert kept[longest][1] == kept[longest + 1][0] == pytest.approx(cut - 200, abs=8)

    service.stop()
    service.start()
    page.reload()
    expect(listed(page, "Annotations").locator("strong")).to_have_text(labels)
    expect(listed(page, "Annotations").locator("time")).to_have_text([clock(each[0], 50) for each in kept])
    expect(listed(page, "Alarms").locator(".badge")).to_have_text(
        ["Confirmed by night-desk", "False by night-desk"]
    )

    open_tab(page, "Train")
    button(page, "Train").click()
    expect(page.get_by_text("Trained waist")).to_be_visible()
    button(page, "Attach").click()
    expect(page.get_by_text("labelled by waist")).to_be_visible()
    assert set(service.get("/v1/classifiers/waist")["labels"]) == set(labels)

    open_tab(page, "Replay")
    page.get_by_role("spinbutton", name="Sensitivity").fill("0.6")
    button(page, "Replay").click()
    fewer = expected_alarms(signal, **settings, sensitivity=0.6)
    expect(page.locator(".summary")).to_contain_text(re.compile(f"^{len(fewer)} alarms? "))
    counts = service.finished(service.http.post(f"{path}/detections", json={"sensitivity": 0.6}))["result"][
        "comparison"
    ]
    shares = [
        f"{counts[name]['kept']} of {counts[name]['total']}" for name in ("confirmed", "false", "stored")
    ]
    expect(page.locator(".figures dd")).to_have_text([*shares, str(counts["new"])])
    expect(listed(page, "Differences")).to_have_count(len(alarms) - counts["stored"]["kept"] + counts["new"])
    wait_for_drawn(page, "Replay")
    button(page, "Apply sensitivity 0.6").click()
    expect(page.get_by_text("The session runs at sensitivity 0.6.")).to_be_visible()

    button(page, "Download").click()
    download(page, "EDF+ with annotations").save_as(tmp_path / "waist.edf")
    raw = mne.io.read_raw_edf(tmp_path / "waist.edf", verbose="error")
    assert (raw.ch_names, raw.info["sfreq"]) == (channels, 50)
    assert (np.abs(raw.get_data().T - signal) <= np.ptp(signal, axis=0) / 2**16 * 1.01).all()
    marks = [
        (round(50 * each["onset"]), round(50 * (each["onset"] + each["duration"])), each["description"])
        for each in raw.annotations
    ]
    assert marks == kept

    page.close()
    try_everything_with_a_read_token(visit(service, link_to("waist"), token=TOKENS["guest"]), service)
    session = service.get(path)
    assert (session["classifier"], session["settings"]["sensitivity"], session["keep"]) == (
        "waist",
        0.6,
        False,
    )
    assert (verdicts(service, "waist"), annotations(service, "waist")) == (judged, kept)


def try_everything_with_a_read_token(page, service):
    """The page offers no change, and the service would refuse each."""
    writes = []
    page.on("request", lambda request: request.method != "GET" and writes.append(request.url))
    listed(page, "Alarms").last.click()
    listed(page, "Annotations").first.click()
    press(page, "c", "u", "x", "m", "1", ".", "Delete")
    expect(page.get_by_role("alert")).to_contain_text(["A verdict needs", "Changing annotations needs"])
    for name in ("Confirmed", "Split", "Add"):
        expect(button(page, name)).to_be_disabled()
    open_tab(page, "Train")
    expect(button(page, "Train and replace")).to_be_disabled()
    expect(button(page, "Detach")).to_be_disabled()
    button(page, "Settings").click()
    expect(button(page, "Save")).to_be_disabled()
    assert not writes

    path = "/v1/sessions/waist"
    key = service.get(f"{path}/alarms")["items"][0]["key"]
    for method, route, body in [
        ("PUT", f"{path}/alarms/{key}/review", {"verdict": "seen"}),
        ("PATCH", f"{path}/annotations", {"add": [{"start": 0, "end": 1}]}),
        ("POST", "/v1/classifiers", {"name": "waist", "annotations_of": ["waist"]}),
        ("DELETE", f"{path}/classifier", None),
        ("PATCH", path, {"sensitivity": 2, "keep": True}),
    ]:
        headers = {"Authorization": f"Bearer {TOKENS['guest']}"}
        assert service.http.request(method, route, json=body, headers=headers).status_code == 403


def enter(page, token):
    page.get_by_label("Token", exact=True).fill(token)
    page.keyboard.press("Enter")


def test_a_wrong_token_is_explained_and_the_right_one_leads_on_to_the_link(visit, guarded, ward):
    page = visit(guarded, link_to("ward-1"), expects_refusals=True)
    expect(page.get_by_label("Token", exact=True)).to_be_focused()
    for token, cause in [
        ("a guess", "not known"),
        ("ключ", "ASCII"),
        (TOKENS["gateway"], "lacks the read scope"),
    ]:
        enter(page, token)
        expect(page.get_by_role("alert")).to_contain_text(cause)

    urls = []
    page.on("request", lambda request: urls.append(request.url))
    enter(page, TOKENS["reader"])
    expect(listed(page, "Alarms").first).to_be_visible()
    button(page, "Download").click()
    assert downloaded(page, "Alarms as CSV")[1].startswith("index,onset")
    assert not any("secret" in url for url in [page.url, *urls])


def test_a_token_shows_only_its_own_sessions(visit, guarded, ward):
    page = visit(guarded, expects_refusals=True)
    enter(page, TOKENS["reader"])
    expect(page.locator("tbody a")).to_have_text(["ward-1"])
    page.goto(guarded.url + link_to("private"))
    expect(page.get_by_text("only for sessions that start with 'ward-'")).to_be_visible()


@pytest.mark.parametrize("remember", [False, True])
def test_a_token_outlives_its_tab_only_if_asked_and_can_be_forgotten(visit, guarded, ward, remember):
    # A poll may fall between the forgetting and the reload.
    page = visit(guarded, time=None, expects_refusals=True)
    page.get_by_label("Remember it on this device").set_checked(remember)
    enter(page, TOKENS["admin"])
    expect(page.locator("tbody").get_by_role("link", name="private")).to_be_visible()
    page.reload()
    expect(page.locator("tbody").get_by_role("link", name="private")).to_be_visible()

    other_tab = page.context.new_page()
    other_tab.goto(guarded.url)
    expect(other_tab.locator("h1")).to_have_text("Sessions" if remember else "This service needs a token")

    button(page, "Forget the token").click()
    expect(page.get_by_text("This service needs a token")).to_be_visible()
    assert page.evaluate("localStorage.length + sessionStorage.length") == 0
