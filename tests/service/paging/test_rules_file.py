import re
from pathlib import Path

import pytest

from hinkley.service._paging.rules_file import load_rules
from support.receivers import SECRET, write_rules

GOOD = f"""\
# The first rule is sound, so that a wrong line cannot pass for the right one.
[[rule]]
name = "all"
on = [
    "change",
    "silent",
]
cooldown = "1h30m"
alertmanager = "http://127.0.0.1:9093"

[[rule]]
name = "ward-a"
webhook = "https://pager.example/hidden-path"
secret = "{SECRET}"
"""
SIGNED = f'secret = "{SECRET}"'
NOTIFY = '[[rule]]\nname = "phones"\nnotify = [\n  "json://127.0.0.1/hidden-path",\n'


def refusal(tmp_path, text):
    (tmp_path / "rules.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
    with pytest.raises(ValueError, match=r"rules\.toml") as caught:
        load_rules(tmp_path / "rules.toml")
    assert "hidden" not in str(caught.value)
    assert SECRET[6:20] not in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (GOOD + 'cooldown = "soon"', 15, "not a duration"),
        (GOOD + "cooldown = -1\n", 15, "cooldown"),
        (GOOD + "cooldown = nan\n", 15, "cooldown"),
        (GOOD + "cooldown = true\n", 15, "cooldown"),
        (GOOD + "cooldown = 5m\n", 15, "not TOML"),
        (GOOD + 'on = ["change",\n', 15, "not TOML"),
        (GOOD + '\n# why\non = [\n"change",\n"silence",\n]\nmax_age = 5\n', 17, "'silent'"),
        (GOOD + "on = []\n", 15, "at least 1"),
        (GOOD + 'events = ["fal"]\n', 15, "did you mean 'fall'"),
        (GOOD + 'events = ["still"]\n', 15, 'on = "still"'),
        (GOOD + 'urgent = true\nevents = ["start"]\n', 16, "'start' can never pass"),
        (GOOD + 'on = "change"\nevents = ["lost"]\n', 16, "'lost' can never pass"),
        (GOOD + 'on = "silent"\nurgent = true\n', 16, 'needs "change"'),
        (GOOD + 'urgent = "yes"\n', 15, "boolean"),
        (GOOD + 'on = "still"\n', 15, 'lasting = "2h"'),
        (GOOD + 'on = "change"\nlasting = "2h"\n', 16, 'needs "still"'),
        (GOOD + "lasting = 0\n", 15, "greater than 0"),
        (GOOD + 'urgent = true\ngroup_by = "person"\n', 16, 'needs "silent"'),
        (GOOD + 'hours = "11pm-6am"\n', 15, "24-hour clock"),
        (GOOD + 'hours = "23:00-25:00"\n', 15, "24-hour clock"),
        (GOOD + 'hours = "06:00-06:00"\n', 15, "whole day"),
        (GOOD + 'zone = "Paris"\n', 15, "Europe/Paris"),
        (GOOD + 'zone = "Europe"\n', 15, "Europe/Paris"),
        (GOOD + "zone = 1\n", 15, "Europe/Paris"),
        (GOOD + 'unless_seen_within = "never"\n', 15, "unless_seen_within"),
        (GOOD + 'notify = "json://127.0.0.1/hidden"\n', 11, "two rules"),
        (GOOD.replace("https://", "ntfy://"), 13, "goes in `notify`"),
        (GOOD.replace("pager.example", "hooks.slack.com").replace(SIGNED, ""), 13, "Slack cannot read"),
        (GOOD.replace('webhook = "https', 'notify = "json'), 11, "takes no secret"),
        (NOTIFY + '  "nfty://127.0.0.1/hidden",\n]\n', 5, "Apprise cannot read"),
        (NOTIFY + '  "hidden",\n  "json://127.0.0.1/b",\n]\n', 5, "Apprise cannot read"),
        (NOTIFY + '  "https://pager.example/hidden"]\n', 5, "use `webhook`"),
        (NOTIFY + '  "ntfy://127.0.0.1/hidden!?mode=private",\n]\n', 5, "recipient or option"),
        (NOTIFY + '  "ntfy://127.0.0.1?mode=private",\n]\n', 5, "recipient or option"),
        (NOTIFY + '  "json://127.0.0.1/hidden, json://127.0.0.1/b",\n]\n', 5, "each address alone"),
        (NOTIFY + '  "json://127.0.0.1/hidden-path",\n]\n', 3, "listed twice"),
        (GOOD + 'session = "a*"\n', 15, "did you mean 'sessions'"),
        (GOOD + 'severity = "high"\n', 15, "'minor' or 'major'"),
        (GOOD + "[rule.tags]\nfloor = 3\n", 15, "tags"),
        (GOOD + 'alertmanager = "http://127.0.0.1:9093"\n', 11, "two rules"),
        (GOOD.replace("ward-a", "all"), 12, "also named"),
        (GOOD.replace('name = "ward-a"', ""), 11, "needs a `name`"),
        (GOOD.replace("https://", "file:///"), 13, "not an address"),
        (GOOD.replace(".example", ":port"), 13, "not an address"),
        (GOOD.replace(SIGNED, ""), 11, "`secret` or `secret_file`"),
        (GOOD.replace("whsec_", ""), 14, "openssl rand"),
        (GOOD.replace(SECRET, "whsec_hidden!"), 14, "base64"),
        (GOOD.replace(SECRET, "whsec_c2hvcnQ="), 14, "16 bytes"),
        (GOOD.replace(SIGNED, 'secret_file = "absent"'), 14, "No such file"),
        (GOOD.replace("secret =", "secret_file ="), 14, "name of a file"),
        (GOOD.replace("[[rule]]", "[[rules]]"), 2, "[[rule]]"),
        ('\n[rule]\nname = "a"\n', 2, "[[rule]]"),
        ("", 1, "no rule"),
    ],
    ids=lambda value: str(value).strip()[-24:],
)
def test_a_bad_file_is_refused_with_its_line_and_without_its_secrets(
    tmp_path, caplog, text, line, words, newline
):
    message = refusal(tmp_path, text.replace("\n", newline))
    assert f", line {line}: " in message
    assert words in message
    assert caplog.records == []


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_reads_as_windows_saves_it(tmp_path, encoding):
    (tmp_path / "rules.toml").write_text(GOOD.replace("ward-a", "salle-é"), encoding, newline="\r\n")
    first, second = load_rules(tmp_path / "rules.toml")
    assert (first.cooldown, second.name) == (5400, "salle-é")
    assert "hidden" not in repr(second)


def test_a_code_page_is_not_guessed(tmp_path):
    assert "line 12: this is not UTF-8" in refusal(tmp_path, GOOD.replace("ward-a", "é").encode("cp1252"))


@pytest.mark.parametrize(
    ("filters", "chosen"),
    [
        ({}, "abcde"),
        ({"on": "channel_lost"}, "c"),
        ({"on": ["silent", "storage"]}, "de"),
        ({"sessions": "ward-a.*"}, "ace"),
        ({"sessions": ["ward-a.1", "ward-ab*"]}, "abe"),
        ({"tags": {"unit": "icu"}}, "abe"),
        ({"tags": {"unit": "icu", "floor": "3"}}, "be"),
        ({"severity": "major"}, "acde"),
    ],
)
def test_filters_choose_events_and_storage_passes_them_all(tmp_path, filters, chosen):
    events = {
        "a": ("change", {"session": "ward-a.1", "severity": "major", "tags": {"unit": "icu"}}),
        "b": ("change", {"session": "ward-ab", "severity": "minor", "tags": {"unit": "icu", "floor": "3"}}),
        "c": ("channel_lost", {"session": "ward-a.2", "severity": "major", "tags": {"unit": "day"}}),
        "d": ("silent", {"session": "WARD-A.1", "severity": "major", "tags": {}}),
        "e": ("storage", {}),
    }
    receiver = {"name": "one", "alertmanager": "http://127.0.0.1:9093"}
    [rule] = load_rules(write_rules(tmp_path / "rules.toml", receiver | filters))
    assert "".join(name for name, event in events.items() if rule.chooses(*event)) == chosen


@pytest.mark.parametrize(
    ("keys", "chosen"),
    [
        ({}, "start fall lost silent storage"),
        ({"urgent": True}, "fall"),
        ({"urgent": False}, "start lost"),
        ({"events": ["start", "lost"]}, "start lost"),
        ({"on": ["change", "silent"], "urgent": True}, "fall silent"),
        ({"lasting": "2h"}, "still"),
        ({"lasting": "2h", "events": "fall"}, "fall still"),
    ],
)
def test_a_rule_with_no_on_gets_what_it_describes_or_else_the_released_types(tmp_path, keys, chosen):
    usual = {"session": "bed", "severity": "major", "tags": {}}
    alarms = {"start": "change", "fall": "change", "lost": "channel_lost"}
    events = {
        name: (kind, usual | {"event": name, "urgent": name == "fall"}) for name, kind in alarms.items()
    }
    events |= {name: (name, usual) for name in ("silent", "still", "storage")}
    receiver = {"name": "one", "alertmanager": "http://127.0.0.1:9093"}
    [rule] = load_rules(write_rules(tmp_path / "rules.toml", receiver | keys))
    assert " ".join(name for name, event in events.items() if rule.chooses(*event)) == chosen


def test_the_manuals_rules_are_sound(tmp_path):
    manual = (Path(__file__).parents[3] / "docs/reference/paging.md").read_text()
    (tmp_path / "rules.toml").write_text("".join(re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)))
    assert [rule.name for rule in load_rules(tmp_path / "rules.toml")] == [
        "urgent",
        "devices",
        "night",
        "still",
        "escalate",
        "on-call",
    ]
