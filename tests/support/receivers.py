"""Where pages go in tests: a webhook that checks signatures, a phone, a mailbox and Debian's Alertmanager."""

import base64
import contextlib
import email.policy
import json
import threading
import time
from collections import defaultdict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import urlsplit

import httpx
from aiosmtpd.controller import Controller
from standardwebhooks import Webhook, WebhookVerificationError

from support.processes import Process, eventually, free_port
from support.redis_servers import require

SECRET = "whsec_" + base64.b64encode(b"only for the tests of paging").decode()


def write_rules(path, *rules):
    def toml(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f"{json.dumps(key)} = {toml(each)}" for key, each in value.items()) + "}"
        return json.dumps(value)

    tables = ("".join(f"{key} = {toml(value)}\n" for key, value in rule.items()) for rule in rules)
    path.write_text("".join(f"[[rule]]\n{table}" for table in tables))
    return path


class Request(NamedTuple):
    id: str
    message: dict
    status: int
    arrived: float
    path: str
    authorization: str | None

    @property
    def data(self):
        return self.message["data"]


class Notification(NamedTuple):
    title: str
    text: str
    link: str
    #: ntfy's priority, or the type that `json://` gives.
    level: str | None
    status: int
    headers: dict


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def handle(self):
        with contextlib.suppress(OSError):
            super().handle()

    def do_POST(self):
        hook = self.server.hook
        body = self.rfile.read(length := int(self.headers["content-length"]))
        if len(body) < length:
            return
        name, request = hook.read(self.path, self.headers, body)
        hook.requests[name].append(request)
        hook.closing.wait(hook.delays.get(name, 0))
        answer = hook.answers.get(name, "").encode() if request.status >= 300 else b""
        self.send_response(request.status)
        for header, value in {"content-length": len(answer), **hook.headers.get(name, {})}.items():
            self.send_header(header, value)
        self.end_headers()
        self.wfile.write(answer)

    def log_message(self, *_):
        pass


class _Server(ThreadingHTTPServer):
    request_queue_size = 128


class _Receiver:
    """Each name has its own address. `statuses`, `answers`, `headers` and `delays` say how that answers."""

    def __init__(self, tls=None):
        self.port, self._tls = free_port(), tls
        self.requests = defaultdict(list)
        self.statuses, self.answers, self.headers, self.delays = {}, {}, {}, {}
        self.closing = threading.Event()

    def taken(self, name):
        return [request for request in list(self.requests[name]) if request.status < 300]

    def wait(self, name, count=1):
        return eventually(lambda: len(taken := self.taken(name)) >= count and taken, every=0.01)

    def __enter__(self):
        self._server = _Server(("127.0.0.1", self.port), _Handler)
        self._server.hook = self
        if self._tls:
            self._server.socket = self._tls.wrap_socket(self._server.socket, server_side=True)
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.closing.set()
        self._server.shutdown()
        self._server.server_close()


class Hook(_Receiver):
    def rule(self, name, **keys):
        address = f"http://127.0.0.1:{self.port}/{name}/hidden-path"
        return {"name": name, "webhook": address, "secret": SECRET, **keys}

    def read(self, path, headers, body):
        name, arrived = urlsplit(path).path.split("/")[1], time.time()
        try:
            message = Webhook(SECRET).verify(body, dict(headers))
        except WebhookVerificationError:
            message, status = json.loads(body), 401
        else:
            status = self.statuses.get(name, 204)
        return name, Request(headers["webhook-id"], message, status, arrived, path, headers["authorization"])


class Phone(_Receiver):
    """Takes what Apprise sends to an ntfy server, or to `json://`."""

    def ntfy(self, name):
        # Without the mode, a slip in the address would send it to the public server.
        return f"ntfy://nurse:hidden-password@127.0.0.1:{self.port}/{name}?mode=private"

    def json(self, name):
        return f"json://127.0.0.1:{self.port}/{name}/hidden-path"

    def read(self, path, headers, body):
        sent = json.loads(body)
        name, level = sent.get("topic") or path.split("/")[1], sent.get("type", headers["x-priority"])
        text, _, link = sent["message"].partition("\n")
        return name, Notification(sent["title"], text, link, level, self.statuses.get(name, 200), headers)


class Mailbox:
    """An SMTP server that has no mailbox for `nobody`."""

    def __init__(self):
        self.mails = []
        self._server = Controller(
            self, hostname="127.0.0.1", port=free_port(), server_hostname="mail.invalid"
        )

    def address(self, to="nurse"):
        return f"mailto://127.0.0.1:{self._server.port}?smtp=127.0.0.1&from=hinkley@ward.invalid&to={to}@ward.invalid"

    async def handle_RCPT(self, _server, _session, envelope, address, _options):
        if address.startswith("nobody@"):
            return f"550 no mailbox for {address}"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, _server, _session, envelope):
        self.mails.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"

    def __enter__(self):
        self._server.start()
        return self

    def __exit__(self, *_):
        self._server.stop()


class Alertmanager(Process):
    """On loopback, with clustering off."""

    def __init__(self, folder):
        self.url = f"http://127.0.0.1:{free_port()}"
        folder.mkdir(exist_ok=True)
        (folder / "config.yml").write_text("route: {receiver: nobody}\nreceivers: [{name: nobody}]\n")
        command = [
            require("prometheus-alertmanager"),
            f"--config.file={folder / 'config.yml'}",
            f"--storage.path={folder}",
            f"--web.listen-address={self.url.removeprefix('http://')}",
            "--cluster.listen-address=",
        ]
        super().__init__(command, folder / "alertmanager.log")
        self._http = httpx.Client(base_url=self.url, trust_env=False)

    def is_ready(self):
        with contextlib.suppress(httpx.TransportError):
            return self._http.get("/-/ready").is_success

    def alerts(self, **labels):
        """Those that have not ended."""
        return [
            each
            for each in self._http.get("/api/v2/alerts").json()
            if labels.items() <= each["labels"].items()
        ]
