import subprocess

import httpx
import pytest
from websockets.exceptions import InvalidStatus

from hinkley.cli import main
from support.labelled import write_labelled
from support.processes import HINKLEY, Service, clean_environment
from support.streams import IMU, refusal, socket_to, walks

ADMIN, READER, WRITER, WARD = (f"{role}-secret-0123456789" for role in ("admin", "read", "ingest", "ward"))
OTHER_PAGE = "http://dashboard.localhost:3000"
BATCH = {"open": IMU, "index": 0, "data": walks()[:700].tolist()}


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guarded")
    (folder / "tokens").write_text(f"# ward A\r\n{WARD}:ingest+read:a-\r\n", encoding="utf-8-sig")
    tokens = {"HINKLEY_TOKENS": f"{ADMIN},{READER}:read,{WRITER}:ingest"}
    options = {"tokens_file": folder / "tokens", "cors_origins": OTHER_PAGE, "log_level": "debug"}
    limits = {"max_sessions": 4, "max_json_bytes": 200_000, "max_upload_bytes": 300_000, "max_connections": 2}
    with Service(folder, token=ADMIN, env=tokens, segmenters=0, **options, **limits) as service:
        for session in ("a-1", "b-1"):
            service.http.post(f"/v1/sessions/{session}/samples", json=BATCH).raise_for_status()
        yield service
    assert '"path": "/v1/events"' in service.output()
    assert "secret-0123456789" not in service.output()


def ask(service, token, method, path, **options):
    return httpx.request(
        method, service.url + path, params={"token": token or ""}, trust_env=False, **options
    )


def test_a_token_that_may_only_ingest_streams_a_labelled_file_and_is_told_so(guarded, tmp_path, capsys):
    file = write_labelled(tmp_path / "trial", walks()[:500, 0], [(0, 200, "rest")])
    assert main(["stream", str(file), "--url", guarded.url, "--session", "labelled", "--token", WRITER]) == 0
    assert "labels are not all stored: this token lacks the read scope" in capsys.readouterr().err
    assert guarded.get("/v1/sessions/labelled")["next_index"] == 500
    guarded.http.delete("/v1/sessions/labelled").raise_for_status()


def test_every_api_route_needs_a_token(guarded):
    paths = guarded.get("/openapi.json")["paths"]
    for path, methods in paths.items():
        for method in methods:
            expected = 200 if path in ("/healthz", "/readyz") else 401
            for token in (None, "wrong-secret-0123456789"):
                assert ask(guarded, token, method, path).status_code == expected, (method, path)
    for path in ("/v1/events", "/v1/sessions/a-1/ingest"):
        with socket_to(guarded, path) as socket:
            assert socket.receive()["code"] == "unauthorized"


@pytest.mark.parametrize(
    ("token", "method", "path", "status"),
    [
        (READER, "GET", "/v1/sessions/b-1/samples", 200),
        (READER, "GET", "/metrics", 200),
        (READER, "POST", "/v1/sessions/b-1/samples", 403),
        (READER, "DELETE", "/v1/sessions/b-1", 403),
        (READER, "DELETE", "/v1/classifiers/any", 403),
        (WRITER, "POST", "/v1/sessions/b-1/samples", 200),
        (WRITER, "GET", "/v1/sessions", 403),
        (WRITER, "GET", "/v1/sessions/b-1/export", 403),
        (WRITER, "GET", "/v1/events", 403),
        (WRITER, "POST", "/v1/segmentations", 403),
        (WARD, "GET", "/v1/sessions/a-1/alarms", 200),
        (WARD, "GET", "/v1/sessions/b-1/alarms", 403),
        (WARD, "GET", "/v1/sessions/b-absent", 403),
        (WARD, "POST", "/v1/sessions/b-1/samples", 403),
        (WARD, "GET", "/metrics", 403),
        *((WARD, "GET", f"/v1/sessions/a-1/{each}", 200) for each in ("states", "summary")),
        *((WARD, "GET", f"/v1/sessions/b-1/{each}", 403) for each in ("states", "summary")),
        *((WRITER, "GET", f"/v1/sessions/b-1/{each}", 403) for each in ("states", "summary")),
        (READER, "PUT", "/v1/sessions/b-1/states/0", 403),
    ],
)
def test_scopes_and_prefixes_bound_a_token(guarded, token, method, path, status):
    assert ask(guarded, token, method, path, json=BATCH if method == "POST" else None).status_code == status


def test_a_prefixed_token_sees_only_its_own_sessions_events_and_jobs(guarded):
    assert [item["id"] for item in ask(guarded, WARD, "GET", "/v1/sessions").json()["items"]] == ["a-1"]
    job = guarded.http.post("/v1/sessions/b-1/segmentations").headers["location"]
    assert [ask(guarded, WARD, method, job).status_code for method in ("GET", "DELETE")] == [403, 403]
    with socket_to(guarded, f"/v1/events?after=0&token={WARD}") as events:
        for session in ("b-1", "a-1"):
            guarded.http.post(f"/v1/sessions/{session}/samples", json={"close": True})
        events.until(state="closed")
    assert {event["session"] for event in events.seen} == {"a-1"}
    with socket_to(guarded, f"/v1/sessions/b-1/ingest?token={WARD}") as socket:
        assert socket.receive()["code"] == "forbidden"


def test_a_web_page_cannot_reach_a_local_service(service):
    for origin in ("http://other.localhost", "null", f"http://127.0.0.1:{service.port + 1}"):
        assert "--cors-origins" in refusal(
            service.http.post("/v1/segmentations", headers={"Origin": origin}), 403
        )
        with pytest.raises(InvalidStatus, match="403"), socket_to(service, "/v1/events", origin=origin):
            pass
    rebound = {"Host": "rebound.localhost", "Origin": "http://rebound.localhost"}
    assert "--allowed-hosts" in refusal(service.http.get("/v1/sessions", headers=rebound), 403)
    assert service.http.get("/v1/sessions", headers={"Origin": service.url}).status_code == 200


def test_a_listed_origin_gets_cors_headers(guarded):
    asked = {"Access-Control-Request-Method": "GET", "Access-Control-Request-Headers": "authorization"}
    preflight = ask(guarded, None, "OPTIONS", "/v1/sessions", headers={"Origin": OTHER_PAGE, **asked})
    for response in (preflight, guarded.http.get("/v1/sessions", headers={"Origin": OTHER_PAGE})):
        assert (response.status_code, response.headers["access-control-allow-origin"]) == (200, OTHER_PAGE)


def test_limits_are_refused_by_name(guarded):
    post = guarded.http.post
    assert "--max-json-bytes" in refusal(post("/v1/segmentations", content=b" " * 200_001), 413)
    for path in ("/v1/segmentations", "/v1/sessions/a-1/samples"):
        assert "--max-json-bytes" in refusal(post(path, content=iter([b" " * 150_000] * 2)), 413)
    assert "--max-upload-bytes" in refusal(post("/v1/segmentations", files={"file": bytes(300_001)}), 413)
    answers = [post(f"/v1/sessions/c-{n}/samples", json={"open": IMU}) for n in range(3)]
    assert [answer.status_code for answer in answers[:2]] == [200, 200]
    assert "--max-sessions" in refusal(answers[2], 422)
    path = f"/v1/events?token={READER}"
    with socket_to(guarded, path), socket_to(guarded, path), socket_to(guarded, path) as third:
        assert "--max-connections" in third.until(type="error")["message"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--host", "0.0.0.0"], "--allow-anonymous"),
        (["--tokens", "hunter2"], "at least 16"),
        (["--tokens", f"{ADMIN}:hunter2"], "unknown scope"),
        (["--workers", "0"], "--workers"),
        (["--port", "0", "--redis-url", "memcached://:hunter2@127.0.0.1"], "redis://"),
    ],
)
def test_unsafe_or_wrong_settings_stop_the_start(tmp_path, words, cause):
    command = [*HINKLEY, "serve", *words]
    result = subprocess.run(
        command, cwd=tmp_path, env=clean_environment(), capture_output=True, text=True, timeout=60
    )
    assert (result.returncode, result.stdout) == (1, "")
    assert cause in result.stderr
    assert "hunter2" not in result.stderr
    assert "Traceback" not in result.stderr
