import json
import re
import signal as signals
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from hinkley.recordings import read_recording
from support.processes import HINKLEY, Process, Service, clean_environment, eventually, free_port
from support.redis_servers import require
from support.streams import IMU, alarms_in, expected_alarms, stored_alarms, stored_samples, walks

TOKEN = "command-secret-0123456789"

# LSL finds streams by multicast unless it is told otherwise.
LOOPBACK_LSL = """
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
MachineAddresses = {127.0.0.1}
ListenAddress = 127.0.0.1
Interfaces = {127.0.0.1}
[lab]
KnownPeers = {127.0.0.1}
SessionID = hinkley-tests
"""
OUTLET = """
import sys, time
import numpy as np, pylsl

info = pylsl.StreamInfo("Ward's cap", "EEG", 3, 250, "float32", "")
info.set_channel_labels(["Fp1", "Fp2", "AUX"])
outlet = pylsl.StreamOutlet(info)
sys.stdin.readline()
began = pylsl.local_clock() - 12
for index in [*range(1000), *range(1500, 3000)]:
    outlet.push_sample([index, -index, 7], began + index / 250)
sys.stdin.readline()
"""


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("commands"), token=TOKEN, tokens=TOKEN) as running:
        running.variables = {"HINKLEY_URL": running.url, "HINKLEY_TOKEN": TOKEN}
        yield running


def hinkley(*words, **variables):
    command, environment = [*HINKLEY, *map(str, words)], clean_environment(**variables)
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)


def test_stream_stores_a_file_once_and_watch_prints_its_events(service, tmp_path):
    signal, file = walks(), tmp_path / "walk.csv"
    np.savetxt(file, signal, delimiter=",", header=",".join(IMU["channels"]), comments="")
    first, again = (
        hinkley("stream", file, "--rate", 100, "--preset", "imu", "--json", **service.variables) for _ in "12"
    )
    assert (first.returncode, again.returncode, again.stdout) == (0, 0, ""), first.stderr
    assert alarms_in(map(json.loads, first.stdout.splitlines())) == expected_alarms(signal)
    [session] = [item["id"] for item in service.get("/v1/sessions", prefix="walk-")["items"]]
    assert stored_samples(service, session).tobytes() == signal.tobytes()

    command = [*HINKLEY, "watch", "--session", session, "--after", "0"]
    with Process(command, tmp_path / "watch.log", service.variables) as watch:
        eventually(lambda: "cuts at sample" in watch.output(), 300)
        watch.process.send_signal(signals.SIGINT)
        assert watch.process.wait(30) == 130
    assert watch.output().count(" alarm ") == len(expected_alarms(signal))


def test_stream_takes_auto_and_limits_and_watch_and_export_choose_the_urgent_alarms(service, tmp_path):
    pulse = np.random.default_rng(0).normal(70, 1, len(walks()))
    pulse[1000:] += 100
    names, file = ",".join([*IMU["channels"], "HR (bpm)"]), tmp_path / "pulse.csv"
    np.savetxt(file, np.c_[walks(), pulse], delimiter=",", header=names, comments="")
    flags = ["--rate", 100, "--preset", "auto", "--limits", "hr=40:150", "--session", "pulse"]
    streamed = hinkley("stream", file, *flags, **service.variables)
    assert "auto chose the imu preset" in streamed.stderr
    assert "left out" not in streamed.stderr
    assert ": high in HR (bpm) (major, URGENT)" in streamed.stdout
    assert service.get("/v1/sessions/pulse")["settings"]["limits"] == {"HR (bpm)": [40, 150]}
    command = [*HINKLEY, "watch", "--session", "pulse", "--after", "0", "--urgent"]
    with Process(command, tmp_path / "watch.log", service.variables) as watch:
        eventually(lambda: "closed" in watch.output())
    assert (watch.output().count(" alarm "), watch.output().count("URGENT")) == (1, 1)
    exported = hinkley("export", "pulse", "--table", "alarms", "--event", "high,low", **service.variables)
    assert len(exported.stdout.splitlines()) == 2 < len(streamed.stdout.splitlines())


def test_stream_resumes_a_named_session_only_with_its_own_recording(service, tmp_path):
    def stream(signal):
        np.save(file := tmp_path / "part.npy", signal)
        return hinkley(
            "stream", file, "--rate", 100, "--session", "named", "--tag", "bed=3", **service.variables
        )

    signal, other = walks(), walks()
    other[700] += 1
    assert stream(signal[:1500]).returncode == 0
    refused = stream(other)
    assert (refused.returncode, "another recording (sample 700" in refused.stderr) == (1, True)
    assert stream(signal).returncode == 0
    assert stored_samples(service, "named").tobytes() == signal.tobytes()
    assert service.get("/v1/sessions/named")["tags"] == {"bed": "3"}


def test_every_real_export_streams(service, shared):
    for number, file in enumerate(
        sorted(set((shared / "exports").iterdir()) - {shared / "exports/README.md"})
    ):
        result = hinkley("stream", file, "--session", f"export-{number}", **service.variables)
        assert result.returncode == 0, (file.name, result.stderr)
        signal = read_recording(file).signal.astype("f4")
        np.testing.assert_array_equal(stored_samples(service, f"export-{number}"), signal)
        assert service.segments(f"export-{number}", len(signal))["failures"] == []


def test_stream_names_what_is_missing(service, tmp_path):
    np.save(file := tmp_path / "walk.npy", walks())
    cases = {
        "--rate": hinkley("stream", file, **service.variables),
        "token": hinkley("stream", file, "--rate", 100, "--url", service.url),
        "hinkley serve": hinkley("stream", file, "--rate", 100, "--url", f"http://127.0.0.1:{free_port()}"),
    }
    for cause, result in cases.items():
        assert (result.returncode, cause in result.stderr, "Traceback" in result.stderr) == (1, True, False)


def test_an_lsl_stream_arrives_with_its_names_times_and_gap(service, tmp_path):
    (tmp_path / "lsl.cfg").write_text(LOOPBACK_LSL)
    variables = {"LSLAPICFG": str(tmp_path / "lsl.cfg"), **service.variables}
    command = [*HINKLEY, "stream", "--lsl", "Ward's cap", "--channels", "Fp*", "--session", "cap"]
    with (
        subprocess.Popen(
            [sys.executable, "-c", OUTLET], stdin=subprocess.PIPE, env=clean_environment(**variables)
        ) as outlet,
        Process(command, tmp_path / "bridge.log", variables) as bridge,
    ):
        eventually(lambda: "streaming 2 channels at 250 Hz" in bridge.output() or bridge.process.poll())
        outlet.stdin.write(b"send\n")
        outlet.stdin.flush()
        assert bridge.process.poll() is None, bridge.output()
        eventually(lambda: service.get("/v1/sessions/cap")["next_index"] == 3000)
        bridge.process.send_signal(signals.SIGINT)
        assert bridge.process.wait(30) == 0, bridge.output()
    session, expected = service.get("/v1/sessions/cap"), np.arange(3000.0)[:, None] * [1, -1]
    expected[1000:1500] = np.nan
    assert (session["channels"], session["state"]) == (["Fp1", "Fp2"], "closed")
    np.testing.assert_array_equal(stored_samples(service, "cap"), expected)
    assert service.segments("cap", 3000)["segments"][0]["time"] == pytest.approx(
        session["created_at"] - 12, abs=10
    )


def test_the_javascript_gateway_works_against_the_real_service(service):
    example = Path(__file__).parents[2] / "examples/gateway.mjs"
    command = [require("node"), "--experimental-websocket", example, service.socket_url, "from node"]
    environment = clean_environment(HINKLEY_TOKEN=TOKEN)
    result = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
    assert result.returncode == 0, result.stderr
    printed = [int(index) for index in re.findall(r"alarm at (\d+)", result.stdout)]
    assert printed == [alarm["index"] for alarm in stored_alarms(service, "from node")]
    assert any(2000 <= index < 2200 for index in printed)
    assert stored_samples(service, "from node").shape == (4000, 1)


def test_the_demo_shows_alarms_and_segments_of_its_signals_then_stops():
    result = hinkley("demo", "--port", 0, "--rounds", 1, "--speed", 50, HINKLEY_TOKENS="ignored")
    assert (result.returncode, result.stderr) == (0, "")
    assert re.match(r"Dashboard: http://127\.0\.0\.1:\d+ ", result.stdout)
    urgent = re.findall(r"^(\w+) +alarm .*: (\w+) in .* \(major, URGENT\)", result.stdout, re.MULTILINE)
    assert sorted(urgent) == [
        ("ecg", "racing"),
        ("eeg", "lasting_surge"),
        ("fall", "fall"),
        ("pulse", "high"),
    ]
    for session, preset in ("walk", "imu"), ("fall", "imu"), ("eeg", "eeg"), ("ecg", "ecg"):
        assert re.search(rf"^{session} +preset +auto chose the {preset} preset", result.stdout, re.MULTILINE)
        assert re.search(rf"^{session} +alarm ", result.stdout, re.MULTILINE)
        assert re.search(rf"^{session} +segmentation .* cuts at .*; states \d, ", result.stdout, re.MULTILINE)
