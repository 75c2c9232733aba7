"""Each guide's commands run as they are written, and print what the guide says."""

import re
import shlex
import sys
from datetime import UTC, datetime, timedelta

import httpx
import pytest
from standardwebhooks import Webhook

from hinkley.cli import main
from hinkley.recordings import read_recording
from support.in_process import keep_workers_here
from support.processes import Process, eventually, free_port
from support.receivers import SECRET
from support.redis_servers import require

from .pages import BLOCK, GUIDES, README, ROOT, blocks, name_of
from .terminals import Reader, shows


def guide(name):
    return (ROOT / "docs/guides" / name).read_text()


@pytest.fixture
def reader(tmp_path):
    with Reader(tmp_path) as reader:
        yield reader


def get(reader, path, token=None):
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    return httpx.get(reader.url + path, headers=headers, trust_env=False)


def test_the_readmes_first_commands(reader):
    reader.follow(README.read_text())
    assert (reader.clone / "walk.png").read_bytes().startswith(b"\x89PNG")


def test_analysing_recordings(reader, monkeypatch, capsys):
    """`segment` shows that the workers start from a shell. The other commands for folders are run here."""
    keep_workers_here(monkeypatch)
    monkeypatch.chdir(reader.clone)

    def run_here(code):
        commands = [shlex.split(line) for line in code.splitlines()]
        if any(words[0] != "hinkley" or words[1] == "segment" for words in commands):
            return None
        assert [main(words[1:]) for words in commands] == [0] * len(commands)
        printed = capsys.readouterr()
        return printed.err + printed.out

    reader.follow(guide("recordings.md"), run_here)
    assert [file.read_bytes()[:4] for file in (reader.clone / "plots").iterdir()] == [b"\x89PNG"] * 4
    assert (reader.clone / "walk.png").read_bytes().startswith(b"\x89PNG")


def test_following_an_ecg(reader):
    reader.follow(guide("ecg.md"))


def test_watching_wearers(reader):
    until_streaming, outage, rest = guide("wearers.md").partition("To see what an outage does")
    assert outage
    reader.follow(until_streaming)
    assert len(read_recording(reader.clone / "room-2.edf").signal) > 2000
    alarms = (reader.clone / "room-2-alarms.csv").read_text()
    assert ",major," in alarms
    assert ",fall," in alarms

    def stored():
        return get(reader, "/v1/sessions/ward.1").json()["next_index"]

    eventually(stored)
    reader.follow(rest)
    at_restart = stored()
    eventually(lambda: stored() > at_restart)
    reader.follow("Press Ctrl-C in terminal 3.")
    reader.follow("```bash\n# Terminal 4\nhinkley export ward.1 -o ward-1.edf\n```\n")
    exported = read_recording(reader.clone / "ward-1.edf")
    assert len(exported.signal) == stored()
    assert [each.text for each in exported.annotations] == [], "the restart left a gap or a break"


def test_connecting_a_gateway(reader):
    require("node")
    require("mosquitto_rr")
    reader.follow(guide("gateway.md"))
    sessions = get(reader, "/v1/sessions").json()["items"]
    assert {each["id"]: (each["state"], each["next_index"]) for each in sessions} == {
        "wrist-1": ("closed", 2825),
        "bed-3": ("closed", 14),
        "bed-4": ("closed", 6),
        "noise-1": ("closed", 4000),
    }


def test_running_in_production(reader):
    require("redis-server")
    reader.follow(guide("production.md"))
    _, gateway, staff = (line.split(":")[0] for line in (reader.clone / "site/tokens").read_text().split())
    assert get(reader, "/v1/sessions/ward.1", gateway).status_code == 403
    eventually(lambda: get(reader, "/v1/sessions/ward.1/segments", staff).json()["segmented_until"] == 2825)
    eventually(lambda: list((reader.clone / "site/archive").glob("*/*.parquet")))


def test_every_guide_has_a_test_above_and_a_picture():
    assert [page.stem for page in GUIDES] == ["ecg", "gateway", "production", "recordings", "wearers"]
    assert [page.name for page in GUIDES if not re.search(r"!\[|```mermaid", page.read_text())] == []


@pytest.mark.parametrize("page", [README, *GUIDES], ids=name_of)
def test_only_installing_make_and_docker_are_left_unrun(page):
    languages = {language for language, _ in BLOCK.findall(page.read_text())}
    assert languages <= {"bash", "python", "text", "mermaid", "sh"}
    unrun = [line for code in blocks(page, "sh") for line in code.splitlines()]
    exempt = ("make ", "python3 -m venv ", ". .venv/", "pip install ", "export HINKLEY_TOKENS=", "docker ")
    assert [line for line in unrun if not line.startswith(exempt)] == []


@pytest.mark.parametrize(
    ("expected", "is_shown"),
    [
        ("one 1\ntwo 2", True),
        ("one …\n…\nthree 3", True),
        ("one 1\nthree 3", False),
        ("two 2\none 1", False),
        ("one", False),
        ("one…3", False),
    ],
)
def test_output_must_match_line_by_line(expected, is_shown):
    assert shows(expected, "one   1\n\ntwo   2\nthree 3") == is_shown


@pytest.mark.parametrize(
    "text", ["```bash\nfalse\necho on\n```\n", "```bash\necho this\n```\n```text\nthat\n```\n"]
)
def test_a_wrong_guide_fails(reader, text):
    with pytest.raises(AssertionError, match="the terminal shows"):
        reader.follow(text)


def test_the_example_receiver_refuses_what_is_forged_or_old(tmp_path):
    (tmp_path / "secret").write_text(SECRET)
    port = free_port()
    body = '{"data": {"rule": "ward", "summary": "a page", "text": "In words.", "link": "/#/"}}'

    def post(signed, age=0):
        sent = datetime.now(UTC) - timedelta(seconds=age)
        headers = {"webhook-id": "one", "webhook-timestamp": str(int(sent.timestamp()))}
        headers["webhook-signature"] = Webhook(SECRET).sign("one", sent, signed)
        url = f"http://127.0.0.1:{port}"
        return httpx.post(url, content=body, headers=headers, trust_env=False).status_code

    command = [sys.executable, ROOT / "examples/receiver.py", "secret", str(port)]
    with Process(command, tmp_path / "receiver.log") as receiver:
        eventually(receiver.output)
        assert [post(body), post("something else"), post(body, age=3600)] == [204, 401, 401]
    assert receiver.output() == "Waiting for pages\nward: a page\n  In words.\n  /#/\n"
