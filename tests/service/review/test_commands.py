"""`hinkley export` and `hinkley sessions`."""

import json
import socket
import threading

import pytest

from hinkley.cli import main

from .helpers import TWO, edit, exported, post, steps


@pytest.fixture
def hinkley(service, capsys):
    def run(*words, status=0, url=service.url):
        assert main([*map(str, words), "--url", url]) == status
        output = capsys.readouterr()
        return output.err if status else output.out

    return run


def test_export_saves_what_the_route_gives(service, hinkley, tmp_path):
    path = post(service, "é x", steps(0, 20), index=0)
    edit(service, path, add=[{"start": 0, "end": 900, "label": "rest"}])
    for suffix, form in (".edf", "edf"), (".parquet", "parquet"), (".tsv", "bids"), (".csv", "csv"):
        hinkley("export", "é x", "-o", tmp_path / f"out{suffix}", "--start", 100)
        assert (tmp_path / f"out{suffix}").read_bytes() == exported(service, path, format=form, start=100)
    assert len(list(tmp_path.iterdir())) == 4
    text = hinkley("export", "é x", "--format", "bids", "--include", "alarms,segments", "--verdict", "none")
    assert "\tchange\t" in text
    assert "rest" not in text
    assert "no session 'absent'" in hinkley("export", "absent", status=1)
    assert ".parquet" in hinkley("export", "é x", "-o", tmp_path / "out.xls", status=1)


@pytest.mark.parametrize(
    "framing", [b"Content-Length: 99\r\n\r\nhalf", b"Transfer-Encoding: chunked\r\n\r\n1\r\nh\r\n"]
)
def test_an_export_that_breaks_off_leaves_the_old_file(hinkley, tmp_path, framing):
    def answer():
        # The first connection only looks whether anything listens.
        for _ in range(2):
            with server.accept()[0] as connection:
                if connection.recv(65536):
                    connection.sendall(b"HTTP/1.1 200 OK\r\n" + framing)

    (old := tmp_path / "out.edf").write_text("old")
    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=answer, daemon=True).start()
        url = f"http://127.0.0.1:{server.getsockname()[1]}"
        assert "broke off" in hinkley("export", "any", "-o", old, status=1, url=url)
    assert (list(tmp_path.iterdir()), old.read_text()) == ([old], "old")


def test_sessions_are_listed_and_deleted(service, hinkley):
    for session in ("listed-1", "listed-2"):
        post(service, session, steps(0), TWO | {"tags": {"ward": "\x1b[2J"}}, index=0)
    lines = hinkley("sessions", "--prefix", "listed-").splitlines()
    assert lines[0] == "2 sessions"
    words = lines[3].split()
    assert (words[0], words[2:5], words[-1]) == ("listed-1", ["2", "100", "0:00:15"], r"ward=\x1b[2J")
    assert "no session 'listed-3'" in hinkley("sessions", "delete", "listed-1", "listed-3", status=1)
    assert "delete ID" in hinkley("sessions", "delete", "--prefix", "listed-", status=1)
    assert hinkley("sessions", "delete", "listed-2") == "deleted listed-2\n"
    assert json.loads(hinkley("sessions", "--prefix", "listed-", "--json"))["id"] == "listed-1"
