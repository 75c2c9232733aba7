"""`hinkley bridge` between a real Mosquitto and a real service."""

import json
import subprocess
import time
from urllib.parse import quote

import pytest
import redis

from hinkley.cli import main
from hinkley.client._bridge import Share
from support.mqtt import Bridge, Device, Mosquitto
from support.processes import Service, eventually, free_port
from support.redis_servers import require
from support.streams import IMU, alarms_in, expected_alarms, stored_alarms, stored_samples, walks

ADMIN, INGEST, WARD, READER = (f"{each}-secret-0123456789" for each in ("admin", "ingest", "ward", "reader"))
PASSWORD = "p@ss:w/rd é"
PULSE = {"sample_rate": 1, "channels": ["hr"], "detectors": [], "limits": {"hr": [40, 150]}}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    tokens = f"{ADMIN},{INGEST}:ingest,{WARD}:ingest:ward.,{READER}:read"
    options = {"token": ADMIN, "env": {"HINKLEY_TOKENS": tokens}, "max_json_bytes": 2**20}
    with Service(tmp_path_factory.mktemp("bridged"), **options) as running:
        yield running


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path / "broker") as running:
        yield running


@pytest.fixture
def device(broker):
    with Device(broker) as connected:
        yield connected


@pytest.fixture
def bridge(tmp_path, service):
    """Makes bridges that have not been started."""
    made = []

    def make(broker, token=INGEST, url=service.url, env=None, **options):
        log = tmp_path / f"bridge{len(made)}.log"
        made.append(Bridge(log, broker, url, {"HINKLEY_TOKEN": token, **(env or {})}, **options))
        return made[-1]

    yield make
    for each in made:
        each.kill()
        assert [word for word in ("-secret-", "p@ss", "p%40ss", "Traceback") if word in each.output()] == []


def pulse(index, *values, **more):
    return {"open": PULSE, "index": index, "data": values, **more}


def values_of(service, session):
    return stored_samples(service, quote(session, safe=""))[:, 0].tolist()


def publish(device, signals, starts, until):
    for first in range(0, until, 50):
        for name, signal in signals.items():
            if starts.get(name, 0) <= first:
                device.publish(
                    name, {"open": IMU, "index": first, "data": signal[first : first + 50].tolist()}
                )


def check_whole(service, signals):
    for name, signal in signals.items():
        assert stored_samples(service, name).tobytes() == signal.tobytes()
        assert stored_alarms(service, name) == expected_alarms(signal)


def test_nothing_is_lost_when_the_bridge_the_service_and_the_broker_are_killed(service, broker, bridge):
    signals = {f"killed-{n}": walks(3, 10 * n)[:6000] for n in range(4)}
    running, first = bridge(broker.url).start(), "killed-0"
    with Device(broker) as device:
        publish(device, signals, {}, 4000)
        for reached, victim in ((300, running), (1000, service), (1700, running)):
            device.wait_for_ack(first, reached)
            victim.kill()
            victim.start()
        for name, signal in signals.items():
            device.wait_for_ack(name, 4000)
            told = {each["key"]: each for each in device.heard[name, "alarms"]}
            assert alarms_in(told.values()) == expected_alarms(signal[:4000])
            assert [each for each in device.heard[name, "errors"] if not each["retryable"]] == []

        # Mosquitto saves once a second, so a device sends again from its last ack.
        broker.wait_until_saved()
        publish(device, signals, dict.fromkeys(signals, 4000), 5000)
        device.wait_for_ack(first, 4200)
        broker.kill()
    broker.start()
    with Device(broker) as again:
        publish(again, signals, {name: device.stored_until(name) for name in signals}, 5500)
        for name in signals:
            again.wait_for_ack(name, 5500)
        # What it has saved needs no such help.
        assert running.stop() == 0
        publish(again, signals, dict.fromkeys(signals, 5500), 6000)
        again.publish("killed-last", pulse(0, 70)).wait_for_publish(60)
        broker.wait_until_saved()
        broker.kill()
    broker.start()
    with Device(broker) as last, running:
        for name in signals:
            last.wait_for_ack(name, 6000)
    check_whole(service, signals)


def test_bad_messages_are_refused_and_block_nobody(service, broker, device, bridge):
    device.publish("retained", pulse(0, 70), retain=True).wait_for_publish(60)
    running = bridge(broker.url).start()
    bad = [
        (b"\xff{", "bad_request"),
        (b"[" * 100_000, "bad_request"),
        (b"[1]", "bad_request"),
        ({"index": 0, "data": [1]}, "not_found"),
        (pulse(0, [1, 2]), "bad_request"),
        (b" " * 2**22, "too_large"),
    ]
    for batch, _ in bad:
        device.publish("bad", batch)
    for batch in (b"", pulse(0, 70, 71), pulse(0, 70, 71), pulse(1, 99), pulse(2, *[30] * 5)):
        device.publish("bad", batch)
    device.wait_for_ack("bad", 7)
    errors = device.heard["bad", "errors"]
    assert [each["code"] for each in errors] == [*(code for _, code in bad), "samples_differ"]
    assert {"type": "error", "session": "bad", "index": 1, "retryable": False}.items() <= errors[-1].items()
    assert [(each["event"], each["urgent"]) for each in device.heard["bad", "alarms"]] == [("low", True)]
    assert values_of(service, "bad") == [70, 71, *[30] * 5]

    for name in ("", ".", "..", "x" * 129, "x" * 60_000):
        device.publish(name, pulse(0, 70))
        assert "a session id is" in device.wait(name, "errors")[0]["message"]
    for qos, name in enumerate(["bed 3?a=b&c;d", "50%2F%", '病床 é\\"$']):
        device.publish(name, pulse(0, 60 + qos), qos)
        device.wait_for_ack(name, 1)
        assert values_of(service, name) == [60 + qos]
    assert "QoS 0" in running.output()

    # All were acknowledged, so none comes again.
    assert running.stop() == 0
    running.start()
    device.publish("bad", pulse(7, 70, preview={"index": 1000, "data": [200] * 6}))
    device.wait_for_ack("bad", 8)
    assert len(errors) == len(bad) + 1
    assert (device.heard["bad", "alarms"][-1]["event"], len(device.heard["bad", "alarms"])) == ("high", 2)
    assert service.http.get("/v1/sessions/retained").status_code == 404


def test_a_stuck_session_holds_up_no_other_and_loses_nothing_once_mended(service, broker, device, bridge):
    bridge(broker.url).start()
    device.publish("stuck", pulse(0, 70))
    device.wait_for_ack("stuck", 1)
    store = redis.Redis.from_url(service.redis_url)
    [key] = store.keys("*:stuck:samples")
    store.rename(key, "aside")
    store.set(key, "not a stream")
    # More than Mosquitto's own window of 20.
    for index in range(1, 60):
        device.publish("stuck", pulse(index, 70))
    device.publish("free", pulse(0, 70))
    device.wait_for_ack("free", 1)
    assert device.wait("stuck", "errors")[0]["retryable"]
    store.rename("aside", key)
    device.wait_for_ack("stuck", 60)
    assert values_of(service, "stuck") == [70] * 60


def test_a_session_that_stays_stuck_is_left_with_the_broker(broker, device, bridge):
    bridge(broker.url, WARD, stuck_seconds=0.3).start()
    batches = json.loads(json.dumps([pulse(index, 70) for index in range(3)]))
    for batch in batches:
        device.publish("elsewhere", batch)
    device.publish("ward.1", pulse(0, 70))
    device.wait_for_ack("ward.1", 1)
    errors = device.heard["elsewhere", "errors"]
    eventually(lambda: [each["index"] for each in errors if not each["retryable"]] == [0, 1, 2])
    assert {each["code"] for each in errors} == {"forbidden"}
    assert "retained at hinkley/elsewhere/unsent/" in errors[-1]["message"]
    with Device(broker) as later:
        assert sorted(later.wait("elsewhere", "unsent", 3), key=lambda each: each["index"]) == batches


def test_a_wrong_token_or_address_is_a_clear_error_and_loses_nothing(service, broker, device, bridge):
    bridge(broker.url).start().stop()
    device.publish("patient", pulse(0, 70, 71)).wait_for_publish(60)
    for options, cause in [
        ({"token": "wrong-secret-0123456789"}, "that token is not known"),
        ({"token": READER}, "lacks the ingest scope"),
        ({"url": f"{service.url}/api"}, "check the path in --url"),
    ]:
        assert cause in bridge(broker.url, **options).launch().failure()
    with bridge(broker.url, url=f"http://127.0.0.1:{free_port()}", stuck_seconds=0.01) as waiting:
        eventually(lambda: "waiting for the service" in waiting.output())
    bridge(broker.url).start()
    device.wait_for_ack("patient", 2)
    assert (values_of(service, "patient"), device.heard["patient", "errors"]) == ([70, 71], [])


def test_shares_take_each_session_once_and_a_second_bridge_of_one_share_replaces_the_first(
    service, broker, device, bridge
):
    signals = {f"shared-{n}": walks(1, n)[:2000] for n in range(6)}
    first, second = (bridge(broker.url, share=f"{n}/2").start() for n in (1, 2))
    ours = [name for name in signals if Share(1, 2).includes(name)]
    assert 0 < len(ours) < len(signals)
    second.kill()
    publish(device, signals, {}, 500)
    for name in ours:
        device.wait_for_ack(name, 500)
    assert {name: len(device.heard[name, "acks"]) for name in signals} == {
        n: 10 * (n in ours) for n in signals
    }
    second.start()
    bridge(broker.url, share="1/2").launch()
    for until in range(550, 2050, 50):
        publish(device, signals, dict.fromkeys(signals, until - 50), until)
        time.sleep(0.05 * (first.process.poll() is None))
    assert "a newer bridge has the client id 'hinkley-bridge-1-of-2'" in first.failure()
    for name in signals:
        device.wait_for_ack(name, 2000)
    check_whole(service, signals)


def certificate(folder, name):
    """Each is its own authority."""
    words = ["req", "-x509", "-newkey", "ed25519", "-nodes", "-subj", f"/CN={name}"]
    words += ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", f"{name}.key", "-out", f"{name}.pem"]
    subprocess.run([require("openssl"), *words], check=True, capture_output=True, cwd=folder)
    return folder / f"{name}.pem", folder / f"{name}.key"


def test_tls_certificates_passwords_and_access_rules(service, bridge, tmp_path):
    (theirs, their_key), (ours, our_key) = (certificate(tmp_path, name) for name in ("broker", "bridge"))
    (users := tmp_path / "users").touch()
    for user in ("bridge", "mute"):
        subprocess.run([require("mosquitto_passwd"), "-b", users, user, PASSWORD], check=True)
    (rules := tmp_path / "rules").write_text(
        "user bridge\ntopic hinkley/#\nuser mute\ntopic read hinkley/+/samples\n"
    )
    (password := tmp_path / "password").write_text(f"{PASSWORD}\n")
    port = free_port()
    lines = [f"password_file {users}", f"acl_file {rules}", f"listener {port} 127.0.0.1", f"cafile {ours}"]
    lines += [f"certfile {theirs}", f"keyfile {their_key}", "require_certificate true"]
    url, tls = f"mqtts://127.0.0.1:{port}", {"ca_file": theirs, "cert_file": ours, "key_file": our_key}
    login = {"username": "bridge", "password_file": password}
    with Mosquitto(tmp_path / "broker", *lines) as broker, Device(broker, ("bridge", PASSWORD)) as device:
        with bridge(url, **login, **tls):
            device.publish("secure", pulse(0, 70))
            device.wait_for_ack("secure", 1)
        device.publish("secure", pulse(1, 71)).wait_for_publish(60)
        wrong = {"HINKLEY_MQTT_USERNAME": "bridge", "HINKLEY_MQTT_PASSWORD": "p@ss-wrong"}
        assert "check the user name and the password" in bridge(url, env=wrong, **tls).launch().failure()
        assert "--ca-file" in bridge(url, **login).launch().failure()
        nameless = bridge(url, **login, ca_file=theirs).launch()
        eventually(lambda: "certificate" in nameless.output())
        nameless.kill()
        with bridge(url.replace("//", f"//bridge:{quote(PASSWORD, safe='')}@"), **tls):
            device.wait_for_ack("secure", 2)
        assert values_of(service, "secure") == [70, 71]

        # A refusal that cannot be published leaves its message with the broker.
        mute = bridge(broker.url, env={"HINKLEY_MQTT_PASSWORD": PASSWORD}, username="mute").start()
        device.publish("secure", pulse(2, *[30] * 5))
        device.publish("secure", pulse(7, 30))
        device.publish("secure", b"nonsense")
        assert "let the bridge write to hinkley/#" in mute.failure()
        assert "the broker refuses alarms" in mute.output()
        assert values_of(service, "secure") == [70, 71, *[30] * 6]
        with bridge(broker.url, **login):
            assert device.wait("secure", "errors")[0]["code"] == "bad_request"


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["http://127.0.0.1:1"], "mqtt://HOST:PORT"),
        (["mqtt://user:p@ss/word@127.0.0.1:1"], "mqtt://HOST:PORT"),
        (["mqtt://127.0.0.1:port"], "mqtt://HOST:PORT"),
        (["mqtt://:p%40ss@127.0.0.1:1"], "needs a user name"),
        (["mqtt://127.0.0.1:1", "--ca-file", "ca.pem"], "mqtts://"),
        (["mqtts://127.0.0.1:1", "--ca-file", __file__], "no certificate"),
        (["mqtts://127.0.0.1:1", "--cert-file", __file__], "unencrypted key"),
    ],
)
def test_a_bad_address_is_named_without_its_password(capsys, words, cause):
    assert main(["bridge", *words]) == 1
    assert cause in (printed := capsys.readouterr().err)
    assert "p@ss" not in printed
