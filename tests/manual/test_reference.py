"""The reference has every option, with advice on when to change it, and every command and code."""

import argparse
import inspect
import re
from importlib import import_module

import pytest

from hinkley.cli._main import COMMANDS
from hinkley.client._messages import Open
from hinkley.detectors import Monitor
from hinkley.offline import segment, train
from hinkley.recordings import read_recording
from hinkley.service._errors import _CODES as ERROR_CODES
from hinkley.service._paging.rules import Rule
from hinkley.service._settings import Settings
from hinkley.service._store.health import CODES as TROUBLE_CODES

from .pages import PAGES, ROOT, reference


def rows(page):
    """Each row of the page's tables as its cells, with the header of its table."""
    for table in re.findall(r"(?:^\|.*\n)+", reference(page), re.MULTILINE):
        header, _, *body = ([cell.strip() for cell in line[1:-1].split("|")] for line in table.splitlines())
        yield from ((header, cells) for cells in body)


def names_in(cell):
    """`--min-size N` and `min_size` are one name."""
    return {name.lstrip("-").replace("-", "_") for name in re.findall(r"`([\w-]+)[^`]*`", cell)}


def advised(page):
    """The options that have a row which ends by saying when to use them."""
    return {
        name
        for header, cells in rows(page)
        if header[-1].startswith(("when to ", "choose it ")) and len(cells[-1].split()) >= 3
        for name in names_in(cells[0])
    }


def explained(page):
    return {name for _, cells in rows(page) if cells[-1] for name in names_in(cells[0])}


def parameters(function, *data):
    return set(inspect.signature(function).parameters) - set(data)


def found_in(folder, pattern):
    return {code for file in (ROOT / folder).rglob("*.py") for code in re.findall(pattern, file.read_text())}


OPTIONS = {
    "detectors.md": parameters(Monitor),
    "segmentation.md": parameters(segment, "signal"),
    "files.md": parameters(read_recording, "path"),
    "classification.md": parameters(train, "fragments", "labels", "sample_rate"),
    "service.md": set(Settings.model_fields),
    "paging.md": set(Rule.model_fields),
    "protocol.md": set(Open.model_fields) - {"type"},
}


@pytest.mark.parametrize("page", OPTIONS)
def test_every_option_says_when_to_change_it(page):
    assert len(OPTIONS[page]) > 3
    assert OPTIONS[page] - advised(page) == set()


def flags_of(command):
    """Each flag's spellings."""
    parser = argparse.ArgumentParser(add_help=False)
    import_module(f"hinkley.cli._commands.{command}").add_arguments(parser)
    return [action.option_strings for action in parser._actions if action.option_strings]


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_is_listed_and_its_flags_say_when_to_use_them(command):
    assert f"`hinkley {command}" in reference("commands.md")
    known = {name for page in PAGES if page.parent.name == "reference" for name in advised(page.name)}
    assert [
        spellings for spellings in flags_of(command) if not any(names_in(f"`{s}`") & known for s in spellings)
    ] == []


def test_the_users_pages_name_no_flag_that_does_not_exist():
    real = {flag for command in COMMANDS for spellings in flags_of(command) for flag in spellings}
    pages = [page for page in PAGES if page.parent.name != "internals"]
    named = {flag for page in pages for flag in re.findall(r"`(--[a-z-]+)", page.read_text())}
    assert named - real == set()


def test_every_error_is_listed_with_its_status():
    statuses = {name: cells[1] for _, cells in rows("errors.md") for name in names_in(cells[0])}
    assert set(ERROR_CODES) - set(statuses) == set()
    # Only a socket can fail to be open.
    over_http = {code: str(status) for code, (status, _) in ERROR_CODES.items() if code != "not_open"}
    assert [code for code, status in over_http.items() if status not in statuses[code]] == []


def test_every_warning_and_client_error_is_listed():
    warnings = found_in("service", r'(?:\.warn\([\w.]+,|"warning", [\w.]+, code=)\s*"(\w+)"')
    warnings |= found_in("detectors", r'\bnow\["(\w+)"\] =')
    client_errors = found_in("client", r'ServiceError\(\s*"(\w+)"')
    assert warnings | client_errors == explained("errors.md") - set(ERROR_CODES)


def test_every_trouble_is_listed():
    assert set(TROUBLE_CODES) - explained("monitoring.md") == set()
