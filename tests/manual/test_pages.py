"""The examples outside the guides run, and every link leads somewhere."""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from support.processes import Service, clean_environment

from .pages import BLOCK, GUIDES, PAGES, README, ROOT, USUAL_URL, blocks, name_of


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("docs")) as running:
        yield running


@pytest.mark.parametrize(
    ("page", "language"),
    [
        pytest.param(page, language, id=f"{name_of(page)}-{language}")
        for page in PAGES
        for language in ("python", "bash")
        if page not in (README, *GUIDES) and blocks(page, language)
    ],
)
def test_examples_run(page, language, service, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    code = "\n".join(blocks(page, language)).replace(USUAL_URL, service.url)
    command = (
        [sys.executable, "-c", code] if language == "python" else ["bash", "-euo", "pipefail", "-c", code]
    )
    environment = clean_environment(HINKLEY_URL=service.url)
    environment["PATH"] = f"{Path(sys.executable).parent}:{environment['PATH']}"
    result = subprocess.run(
        command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=False
    )
    assert result.returncode == 0, result.stdout + result.stderr


def links(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)", page.read_text()):
        yield (page.parent / target if target else page).resolve(), anchor


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text()), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    assert [
        f"{file.name}#{anchor}"
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ] == []


def test_the_readme_lists_every_page():
    listed = {file for file, _ in links(README)}
    assert [name_of(page) for page in PAGES if page != README and page.resolve() not in listed] == []


def test_every_picture_is_shown():
    shown = {file for page in PAGES for file, _ in links(page)}
    assert [file.name for file in (ROOT / "docs/images").iterdir() if file.resolve() not in shown] == []


def test_the_architecture_page_shows_the_tree():
    page = (ROOT / "docs/internals/architecture.md").read_text()
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]
    [layers] = [
        contract["layers"]
        for contract in project["importlinter"]["contracts"]
        if contract.get("containers") == ["hinkley.service"]
    ]
    rows = re.findall(r"^\| (`_.*?`) \|", page, re.MULTILINE)
    assert [row.replace("`", "").replace(", ", " | ") for row in rows] == layers

    folders = {part for package in project["setuptools"]["packages"] for part in package.split(".")[1:3]}
    folders |= {f"{each.name}/" for each in (ROOT / "service/dashboard").iterdir() if each.is_dir()}
    assert sorted(folder for folder in folders if not re.search(rf"\b{folder}", page)) == []
