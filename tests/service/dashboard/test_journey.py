from playwright.sync_api import expect

from hinkley.offline import segment
from support.processes import Service, eventually
from support.streams import expected_alarms, gateway, walks

from .pages import button, clock, downloaded_result, listed, painted, wait_for_drawn


def test_a_recording_is_watched_resegmented_and_followed_through_a_crash(visit, tmp_path):
    signal, crash = walks(2), 3000
    alarms = expected_alarms(signal)
    early = [alarm for alarm in alarms if alarm["index"] < crash]
    assert 0 < len(early) < len(alarms)

    with Service(tmp_path, buffer_seconds=10) as service:
        overview = visit(service, expects_refusals=True)
        expect(overview.get_by_text(f"hinkley stream recording.csv --url {service.url}")).to_be_visible()
        page = visit(service, expects_refusals=True)
        with gateway(service, "walker") as socket:
            page.get_by_role("link", name="walker").click()
            expect(page.get_by_text("no samples yet")).to_be_visible()
            socket.stream(signal[:crash])

            expect(listed(overview, "Alarms")).to_have_count(len(early))
            expect(listed(page, "Alarms").locator("time")).to_have_text(onsets(early))
            expect_the_workers_segments(page, service, crash)
            eventually(lambda: len(painted(page, "alarm")) and len(painted(page, "worker-even")))

            page.get_by_label("Range").select_option("Whole session")
            page.get_by_label("Cost").select_option("spectral")
            page.get_by_role("spinbutton", name="Segments").fill("3")
            button(page, "Re-segment").click()
            expect(page.get_by_text("3 segments as asked")).to_be_visible()
            wait_for_drawn(page, "New · spectral")
            best = segment(signal[:crash], 100, "spectral", n_segments=3)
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
