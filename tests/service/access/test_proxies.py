"""A real nginx in front, configured as the manual says; and tokens that change while the service runs."""

import asyncio
import contextlib
import http
import re
from pathlib import Path

import httpx
import pytest
from websockets.asyncio.server import serve
from websockets.exceptions import ConnectionClosed

from hinkley.client import Gateway, ServiceError
from hinkley.service._settings import Settings
from support.processes import Process, Service, eventually, free_port
from support.redis_servers import require
from support.streams import IMU, alarms_in, expected_alarms, refusal, socket_to, walks

MANUAL = (Path(__file__).parents[3] / "docs/reference/service.md").read_text()
ADMIN, READER, LATER = (f"{role}-secret-0123456789" for role in ("admin", "read", "later"))
TOKENS = f"# name: night shift\n{ADMIN}\n{READER}:read\n"


@contextlib.contextmanager
def nginx(folder, service, location=None):
    port, [documented] = free_port(), re.findall(r"^```nginx\n(.*?)^```", MANUAL, re.MULTILINE | re.DOTALL)
    location = (location or documented).replace("http://127.0.0.1:8000", service.url)
    temporary = "".join(
        f"{kind}_temp_path tmp;" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    (folder / "nginx.conf").write_text(
        "daemon off; master_process off; pid nginx.pid; events {}\n"
        f"http {{ access_log off; {temporary} server {{ listen 127.0.0.1:{port};\n{location} }} }}"
    )
    with Process([require("nginx"), "-p", folder, "-c", "nginx.conf", "-e", "stderr"], folder / "nginx.log"):
        url = f"http://127.0.0.1:{port}"

        def is_up():
            with contextlib.suppress(httpx.TransportError):
                return httpx.get(f"{url}/readyz", trust_env=False).status_code == 200

        eventually(is_up)
        yield url


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("proxied")
    (folder / "tokens").write_text(TOKENS)
    # As Kubernetes sets it beside a service named hinkley.
    link = {"HINKLEY_PORT": "tcp://127.0.0.1:80"}
    with Service(folder, token=ADMIN, tokens_file=folder / "tokens", segmenters=0, env=link) as service:
        service.tokens_file = folder / "tokens"
        yield service
    assert "secret-0123456789" not in service.output()


@pytest.mark.parametrize(
    "location", [None, "location / { proxy_pass http://127.0.0.1:8000; }"], ids=["manual", "bare"]
)
def test_a_service_with_no_tokens_refuses_what_a_proxy_forwards(service, tmp_path, location):
    with nginx(tmp_path, service, location) as url:
        assert "--allow-anonymous" in refusal(httpx.get(f"{url}/v1/sessions", trust_env=False), 403)


def test_with_tokens_sockets_events_and_uploads_pass_through_nginx(guarded, tmp_path):
    alarms, signed = [], {"Authorization": f"Bearer {ADMIN}"}

    async def stream():
        async with Gateway(url, "behind", **IMU, token=ADMIN, on_alarm=alarms.append) as gateway:
            await gateway.send(walks())

    with (
        nginx(tmp_path, guarded) as url,
        httpx.Client(base_url=url, headers=signed, trust_env=False) as client,
    ):
        with client.stream("GET", "/v1/events?type=alarm", timeout=60) as events:
            asyncio.run(stream())
            assert '"type":"alarm"' in next(line for line in events.iter_lines() if line.startswith("data"))
        assert alarms_in(alarms) == expected_alarms(walks())
        assert client.get("/v1/sessions", headers={"Origin": url}).status_code == 200
        assert (
            client.post("/v1/segmentations", files={"file": b"x\n" + b"1.2345678\n" * 150_000}).status_code
            == 202
        )
        assert httpx.get(f"{url}/v1/sessions", trust_env=False).status_code == 401


def test_an_admin_action_is_logged_with_its_tokens_name(guarded):
    guarded.http.delete("/v1/sessions/absent")
    [line] = eventually(lambda: [each for each in guarded.records() if each.get("method") == "DELETE"])
    assert line["token"] == "night shift"


def test_the_tokens_file_is_read_again_and_a_removed_token_is_cut_off(guarded):
    def status(secret):
        return guarded.http.get("/v1/sessions", headers={"Authorization": f"Bearer {secret}"}).status_code

    signed = {"Authorization": f"Bearer {READER}"}
    with (
        socket_to(guarded, f"/v1/events?token={READER}") as removed,
        socket_to(guarded, f"/v1/events?token={ADMIN}") as kept,
        guarded.http.stream("GET", "/v1/events", headers=signed) as stream,
    ):
        guarded.tokens_file.write_text(f"{TOKENS}short\n")
        assert (status(READER), status(LATER)) == (200, 401)
        guarded.tokens_file.write_text(TOKENS.replace(READER, LATER))
        assert removed.until(type="error")["code"] == "unauthorized"
        with pytest.raises(ConnectionClosed):
            removed.receive()
        assert b"data:" not in stream.read()
        assert (status(READER), status(LATER)) == (401, 200)
        guarded.http.post("/v1/sessions/later/samples", json={"open": IMU}).raise_for_status()
        kept.until(session="later")
    assert ["line 4" in each["cause"] for each in guarded.records() if each["level"] == "ERROR"] == [True]


def test_the_port_that_kubernetes_sets_is_ignored(monkeypatch):
    monkeypatch.setenv("HINKLEY_PORT", "tcp://127.0.0.1:80")
    assert Settings().port == 8000


@pytest.mark.parametrize(("status", "passes"), [(404, True), (429, True), (502, True), (403, False)])
async def test_a_gateway_outwaits_a_restarting_proxy_but_not_a_refusal(service, name, status, passes):
    def answer(connection, _):
        return connection.respond(http.HTTPStatus(status), "not now")

    async with serve(None, "127.0.0.1", port := free_port(), process_request=answer):
        with contextlib.nullcontext() if passes else pytest.raises(ServiceError, match="403"):
            async with Gateway([f"http://127.0.0.1:{port}", service.url], name, 100, 1) as gateway:
                await gateway.send([1])
    assert (
        gateway.stored_until == 1 if passes else service.http.get(f"/v1/sessions/{name}").status_code == 404
    )


async def test_a_gateway_does_not_send_loopback_through_a_proxy(service, name, monkeypatch):
    monkeypatch.setenv("https_proxy", f"http://127.0.0.1:{free_port()}")
    for variable in "no_proxy", "NO_PROXY":
        monkeypatch.delenv(variable, raising=False)
    async with asyncio.timeout(60), Gateway(service.url, name, 100, 1, retry_for=0) as gateway:
        await gateway.send([1])
    assert gateway.stored_until == 1
