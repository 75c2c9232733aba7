"""The manual's examples run, and its links and flags exist."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from hinkley.service._settings import Settings
from support.processes import Service, clean_environment

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
USUAL_URL = "http://127.0.0.1:8000"


def examples(page, language):
    return "\n".join(re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL))


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("docs")) as running:
        yield running


# Blocks marked `sh` start servers or need the reader's own files; those marked `bash` run here.
@pytest.mark.parametrize(
    ("page", "language"),
    [(page, language) for page in PAGES for language in ("python", "bash") if examples(page, language)],
    ids=lambda value: getattr(value, "name", value),
)
def test_examples_run(page, language, service, tmp_path):
    code = examples(page, language).replace(USUAL_URL, service.url)
    command = (
        [sys.executable, "-c", code] if language == "python" else ["bash", "-euo", "pipefail", "-c", code]
    )
    environment = clean_environment(HINKLEY_URL=service.url)
    environment["PATH"] = f"{Path(sys.executable).parent}:{environment['PATH']}"
    result = subprocess.run(
        command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=False
    )
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)", page.read_text()):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in PAGES[0].read_text()] == []


def test_every_server_flag_is_documented():
    manual = "".join((ROOT / "docs" / page).read_text() for page in ("operations.md", "storage.md"))
    assert [name for name in Settings.model_fields if f"--{name.replace('_', '-')}" not in manual] == []
