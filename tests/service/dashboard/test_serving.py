"""How the dashboard's files reach a browser."""

import contextlib
import http.client
import os
import re
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import quote

import httpx
import pytest
from playwright.sync_api import expect

import hinkley.service
from support.processes import Process, eventually, free_port
from support.redis_servers import require
from support.streams import walks

from .pages import TOKENS, painted, record

FOLDER = Path(hinkley.service.__file__).parent / "dashboard"
MEDIA_TYPES = {".js": "javascript", ".css": "text/css", ".html": "text/html", ".svg": "image/svg+xml"}
PREFIXING_PROXY = """
daemon off; master_process off; pid nginx.pid; events {{}}
http {{
  access_log off;
  client_body_temp_path tmp; proxy_temp_path tmp;
  fastcgi_temp_path tmp; uwsgi_temp_path tmp; scgi_temp_path tmp;
  server {{
    listen 127.0.0.1:{port};
    location /ward/hinkley/ {{
      proxy_pass {service}/;
      proxy_http_version 1.1;
      proxy_set_header Host $http_host;
      proxy_set_header Upgrade $http_upgrade;
      proxy_set_header Connection $http_connection;
    }}
  }}
}}
"""


@pytest.fixture
def prefixed(guarded, tmp_path):
    """The service with tokens, under a path of a real nginx."""
    port = free_port()
    url = f"http://127.0.0.1:{port}/ward/hinkley"
    (tmp_path / "nginx.conf").write_text(PREFIXING_PROXY.format(port=port, service=guarded.url))

    def is_up():
        with contextlib.suppress(httpx.TransportError):
            return httpx.get(f"{url}/readyz", trust_env=False).status_code == 200

    command = [require("nginx"), "-p", tmp_path, "-c", "nginx.conf", "-e", "stderr"]
    with Process(command, tmp_path / "nginx.log"):
        eventually(is_up)
        yield SimpleNamespace(url=url)


def status_as_typed(service, path):
    """httpx would resolve the dots before sending."""
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", service.port, timeout=60)) as connection:
        connection.request("GET", path)
        return connection.getresponse().status


def test_files_are_revalidated_and_stay_out_of_the_api_description(service):
    script = service.http.get("/dashboard/main.js")
    assert "javascript" in script.headers["content-type"] and script.headers["cache-control"] == "no-cache"
    unchanged = service.http.get("/dashboard/main.js", headers={"If-None-Match": script.headers["etag"]})
    assert unchanged.status_code == 304
    assert service.http.get("/dashboard/missing.js").json()["code"] == "not_found"
    assert not [path for path in service.get("/openapi.json")["paths"] if re.match("/($|d)", path)]


@pytest.mark.parametrize("server", ["service", "guarded"])
def test_every_file_is_served_with_the_pages_headers_and_needs_no_token(request, server):
    files = [file for file in FOLDER.rglob("*") if file.is_file()]
    assert FOLDER / "chart/draw/axis.js" in files
    with httpx.Client(base_url=request.getfixturevalue(server).url, trust_env=False) as client:
        page = client.get("/")
        for file in files:
            path = f"/dashboard/{file.relative_to(FOLDER)}"
            response = client.get(path)
            assert response.content == file.read_bytes(), path
            assert MEDIA_TYPES[file.suffix] in response.headers["content-type"]
            for name in (
                "cache-control",
                "content-security-policy",
                "referrer-policy",
                "x-content-type-options",
            ):
                assert response.headers[name] == page.headers[name]
            assert client.get(path, headers={"If-None-Match": response.headers["etag"]}).status_code == 304


def test_no_path_leads_out_of_the_folder(service, tmp_path):
    (outside := tmp_path / "outside.js").write_text("// Not the dashboard's.")
    assert status_as_typed(service, "/dashboard/chart/draw/axis.js") == 200
    for path in "../__init__.py", "chart/../../__init__.py", os.path.relpath(outside, FOLDER), str(outside):
        for spelling in path, quote(path, safe=""), path.replace(".", "%2e"), path.replace("/", "%5c"):
            assert status_as_typed(service, f"/dashboard/{spelling}") == 404, spelling


@pytest.mark.parametrize("path", ["", "chart", "chart/", "main.js/x", "chart/%00.js", "chart/" + "x" * 300])
def test_what_is_not_a_file_is_not_found(service, path):
    assert service.http.get(f"/dashboard/{path}").json()["code"] == "not_found"


def test_the_pages_work_under_a_proxys_path(visit, guarded, prefixed):
    record(guarded, "proxied", walks())
    page = visit(prefixed, token=TOKENS["admin"])
    expect(page.locator("#connection")).to_have_text("Connected")
    page.locator("tbody").get_by_role("link", name="proxied").click()
    eventually(lambda: len(painted(page, "trace")))
    page.get_by_role("link", name="API").click()
    expect(page.get_by_text("/healthz")).to_be_visible()
