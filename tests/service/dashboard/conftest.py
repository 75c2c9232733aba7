import json
import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from support.processes import Service
from support.streams import walks

from .pages import RECORD_TEXTS, TOKENS, record

_BROWSERS = ("chromium", "chromium-browser", "google-chrome")
# Each window would load the address bar's suggestions as web pages of their own, and start a spare renderer.
_COSTLY = "WebUIOmniboxPopup,WebUIOmniboxAimPopup,WebUIOmniboxFullPopup,SpareRendererForSitePerProcess"
# Chromium reads only the last list of disabled features, so ours repeats Playwright's.
_PLAYWRIGHTS = (
    "AvoidUnnecessaryBeforeUnloadCheckSync,DestroyProfileOnBrowserClose,HttpsUpgrades,LensOverlay,"
    "HttpsFirstBalancedModeAutoEnable,PaintHolding,SuppressFullscreenFromUnfocusedView,OptimizationHints,"
    "ThirdPartyStoragePartitioning,AvoidCorsURLLoaderRestartOnRedirect,NetworkTimeServiceQuerying,AimEnabled,"
    "PreconnectToSearch,MediaRouter"
)
_FLAGS = [
    f"--disable-features={_PLAYWRIGHTS},{_COSTLY}",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
# Long enough for the worker to compile a cost on its first use.
_PATIENCE_MS = 120_000
# Chromium logs these itself, for a refusal or an outage that the page handles.
_NETWORK_NOISE = ("Failed to load resource", "WebSocket connection to")


@pytest.fixture(scope="session")
def browser_path():
    wanted = os.environ.get("HINKLEY_TEST_BROWSER")
    if path := next(filter(None, map(shutil.which, [wanted] if wanted else _BROWSERS)), None):
        return path
    reason = "no Chromium was found: install it, or name it in HINKLEY_TEST_BROWSER"
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


# Not for the whole run: while Playwright is up, its event loop keeps async tests from starting theirs.
@pytest.fixture(scope="module")
def browser(browser_path):
    expect.set_options(timeout=_PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=browser_path, args=_FLAGS)


@pytest.fixture(scope="session")
def service(browser_path, tmp_path_factory):
    with Service(tmp_path_factory.mktemp("dashboard"), buffer_seconds=10, idle_seconds=3600) as running:
        yield running


@pytest.fixture(scope="session")
def guarded(browser_path, tmp_path_factory):
    """A service with tokens. Tests may restart it."""
    scopes = {
        "admin": ":admin@night-desk",
        "reader": ":read:ward-",
        "gateway": ":ingest",
        "walker": ":read:walker",
        "guest": ":read",
    }
    listed = ",".join(secret + scopes.get(name, "") for name, secret in TOKENS.items())
    options = {"token": TOKENS["admin"], "env": {"HINKLEY_TOKENS": listed}, "buffer_seconds": 10}
    with Service(tmp_path_factory.mktemp("guarded"), **options) as running:
        yield running


@pytest.fixture(scope="session")
def walk(service):
    """The signal of "walk", a closed session of one minute that is segmented to its end."""
    signal = walks(3)[:6000]
    record(service, "walk", signal)
    service.segments("walk", len(signal))
    return signal


@pytest.fixture
def visit(browser):
    """Opens a page. The test fails on any script error, breach of the policy or request to another host."""
    contexts, complaints = [], []

    def open_page(
        service, path="/", *, expects_refusals=False, token=None, time="elapsed", prepare=None, **options
    ):
        options = {"viewport": {"width": 1280, "height": 900}, "reduced_motion": "reduce", **options}
        contexts.append(browser.new_context(**options))
        page = contexts[-1].new_page()
        page.set_default_timeout(_PATIENCE_MS)
        page.add_init_script(RECORD_TEXTS)
        # Left to choose its kind of time, the page would go by how fast this machine sent the signal.
        stored = {f"hinkley.{name}": text for name, text in {"token": token, "time": time}.items() if text}
        page.add_init_script(f"Object.assign(sessionStorage, {json.dumps(stored)})")
        if prepare:
            prepare(page)

        def on_console(message):
            if message.type == "error" and not (expects_refusals and message.text.startswith(_NETWORK_NOISE)):
                complaints.append(message.text)

        def on_request(request):
            if not request.url.startswith((service.url, "data:", "blob:")):
                complaints.append(f"requested {request.url}")

        page.on("console", on_console)
        page.on("request", on_request)
        page.on("pageerror", lambda error: complaints.append(error.stack))
        page.goto(service.url + path)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert not complaints
