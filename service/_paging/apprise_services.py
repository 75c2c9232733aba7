"""All that knows Apprise. Its calls block, and its log quotes addresses, so that goes nowhere but here."""

import contextlib
import contextvars
import functools
import html
import logging
import os
import re
import urllib.request
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple
from urllib.parse import parse_qs, urlencode

import apprise

from .reasons import Undelivered, refusal, safe_words

# With no pictures, which phones would fetch from Apprise's site.
_ASSET = apprise.AppriseAsset(
    app_id="Hinkley",
    app_desc="Hinkley",
    app_url="",
    image_url_mask="",
    image_url_logo="",
    interpret_emojis=False,
)
_PRIORITY_OPTIONS = ("priority", "urgency", "level")
# The first that a service knows. `emergency` comes last, since it often repeats until it is answered.
_HIGH_PRIORITIES = (
    "max",
    "urgent",
    "high",
    "timeSensitive",
    "time-sensitive",
    "time_sensitive",
    "P1",
    "emergency",
)
# With the same value here, a service takes a retry for the same incident, and a resolution closes it.
_INCIDENT_OPTIONS = ("dedup", "entity_id", "alias")
# These show text as it is. Chat services find markup and mentions even in what is sent as plain text.
_LITERAL = ("E-Mail", "ntfy", "JSON", "XML", "Form", "Pager Duty")
_MARKUP = re.compile(r"[<>@\[\]*`~|\\]|(?<![^\W_])[_#]|_(?![^\W_])")
_TO_FULL_WIDTH = ord("＠") - ord("@")

_records: contextvars.ContextVar[list[logging.LogRecord]] = contextvars.ContextVar("records")


class Notification(NamedTuple):
    id: str
    #: Gives the title, the text and the link, with users' words passed through its argument.
    words: Callable[[Callable[[str], str]], tuple[str, str, str]]
    is_urgent: bool
    is_resolution: bool
    private: Sequence[str]


def _keep_from_handlers(record: logging.LogRecord) -> bool:
    _records.get([]).append(record)
    return False


def _set_up() -> None:
    library = logging.getLogger("apprise")
    library.setLevel(logging.DEBUG)
    library.addFilter(_keep_from_handlers)
    # A filter does not see what its plugins' own loggers pass up.
    library.propagate = False
    # Its HTTP client warns of a malformed answer with the whole address.
    logging.getLogger("urllib3").setLevel(logging.CRITICAL)
    # As for webhooks, no proxy stands before this machine itself.
    proxies = urllib.request.getproxies_environment()
    if proxies.keys() - {"no"} and proxies.get("no") != "*":
        os.environ["no_proxy"] = f"{proxies.get('no', '')},localhost,127.0.0.1,::1".lstrip(",")


_set_up()


@functools.lru_cache(maxsize=1000)
def service_of(address: str) -> str:
    """The name of the service. Raises ValueError, which quotes nothing of the address. It sends nothing."""
    with _listening() as records:
        plugin = _plugin(address)
    if plugin is None:
        is_web = address.lower().startswith(("http://", "https://"))
        raise ValueError(
            "Apprise knows no service at this web address; for ntfy write ntfys://HOST/TOPIC, and for a "
            "program of your own use `webhook`"
            if is_web
            else "Apprise cannot read this address, or lacks a package for it; see https://appriseit.com/services/"
        )
    # It warns of a part that it will ignore, and that may be the only recipient.
    if any(each.levelno == logging.WARNING for each in records) or getattr(plugin, "topics", None) == []:
        raise ValueError(f"a recipient or option of this address is wrong or missing; see {plugin.setup_url}")
    return str(plugin.service_name)


def send(address: str, notification: Notification, timeout: float) -> None:
    """Blocks. Raises Undelivered."""
    with _listening() as records:
        try:
            plugin, content = prepare(address, notification, timeout)
            if plugin.notify(**content):
                return
        except Exception as error:
            raise Undelivered(f"Apprise failed ({type(error).__name__})") from None
    raise Undelivered(_cause(records, address, notification.private, timeout))


def prepare(address: str, notification: Notification, timeout: float) -> tuple[Any, dict[str, Any]]:
    """A plugin for this one message, and the arguments of its `notify`."""
    bare = _plugin(address)
    text_format = bare.resolve_format(apprise.NotifyFormat.TEXT)
    is_literal = str(bare.service_name) in _LITERAL and text_format != apprise.NotifyFormat.MARKDOWN
    title, text, link = notification.words(str if is_literal else _defuse)

    given = parse_qs(address.partition("?")[2].lower())
    options = {name: value for name, value in _options(bare, notification, link).items() if name not in given}
    plugin = _plugin(f"{address}{'&' if '?' in address else '?'}{urlencode(options)}") if options else None
    plugin = bare if plugin is None else plugin
    plugin.socket_connect_timeout = plugin.socket_read_timeout = timeout
    # Only the rules file names an address. And a redirected POST comes back as a success with nothing sent.
    plugin.redirects = False

    if text_format == apprise.NotifyFormat.HTML:
        body = f'{html.escape(text)}<br><a href="{html.escape(link)}">{html.escape(link)}</a>'
    elif text_format == apprise.NotifyFormat.MARKDOWN:
        body = f"{text}\n\n[Open in Hinkley]({link})"
    else:
        body = f"{text}\n{link}"
    kind = apprise.NotifyType.FAILURE if notification.is_urgent else apprise.NotifyType.WARNING
    return plugin, {
        # The text says all that the title does. In a mail's subject, `=?` would start encoded text.
        "title": title.replace("=?", "= ?")[: max(0, plugin.title_maxlen)],
        "body": body,
        "body_format": text_format,
        "notify_type": apprise.NotifyType.SUCCESS if notification.is_resolution else kind,
    }


def _options(plugin: Any, notification: Notification, link: str) -> dict[str, str]:
    known = plugin.template_args
    options = {name: notification.id for name in _INCIDENT_OPTIONS if name in known}
    if options and "map" in _choices(known.get("action", {})):
        options["action"] = "map"
    # Apprise would escape a link's escapes once more.
    if "click" in known and link and "%" not in link:
        options["click"] = link
    if notification.is_urgent:
        for name in _PRIORITY_OPTIONS:
            if high := [each for each in _HIGH_PRIORITIES if each in _choices(known.get(name, {}))]:
                options[name] = high[0]
        if str(plugin.service_name) == "E-Mail":
            options |= {"+X-Priority": "1", "+Importance": "high"}
    return options


def _choices(option: dict[str, Any]) -> list[Any]:
    values = option.get("values", ())
    return list(values.values() if isinstance(values, dict) else values)


def _defuse(text: str) -> str:
    """Look-alikes, since no one way of escaping holds in every service."""
    return _MARKUP.sub(lambda found: chr(ord(found[0]) + _TO_FULL_WIDTH), text)


def _plugin(address: str) -> Any:
    try:
        return apprise.Apprise.instantiate(address, asset=_ASSET)
    except Exception:
        return None


@contextlib.contextmanager
def _listening() -> Iterator[list[logging.LogRecord]]:
    token = _records.set([])
    try:
        yield _records.get()
    finally:
        _records.reset(token)


def _cause(records: Sequence[logging.LogRecord], address: str, private: Sequence[str], timeout: float) -> str:
    """Apprise returns only that it failed, and logs why."""
    warnings, answer, error = [], b"", ""
    for record in records:
        text = record.getMessage()
        if record.levelno >= logging.WARNING:
            warnings.append(text)
        elif text.startswith("Response Details") and isinstance(record.args, tuple):
            answer = next((each for each in record.args if isinstance(each, bytes)), answer)
        elif text.startswith("Socket Exception: "):
            error = text.removeprefix("Socket Exception: ")
    if status := re.search(r"error=([1-5][0-9]{2})", " ".join(warnings)):
        return refusal(int(status[1]), answer, address, private)
    if "timed out" in error:
        return f"no answer in {timeout:g} s"
    if tls := re.search(r"\[SSL: (\w+)\]", error):
        return f"TLS failed: {tls[1]}"
    if system := re.search(r"\[Errno -?[0-9]+\] ([A-Za-z ]+)", error):
        return system[1].strip()
    if mail := re.search(r"\(([45][0-9]{2}), b(['\"])(.*?)\2[,)]", error):
        return f"SMTP {mail[1]}: {safe_words(mail[3], address, private)}"
    reason = error or (warnings[-1] if warnings else answer.decode(errors="replace"))
    return safe_words(reason, address, private) or "the service did not take it"
