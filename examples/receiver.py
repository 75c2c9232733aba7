"""A webhook that checks each page's signature, and prints the page.

usage: python receiver.py SECRET_FILE PORT
"""

import base64
import contextlib
import hmac
import json
import sys
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

if len(sys.argv) != 3:
    sys.exit(__doc__)
KEY = base64.b64decode(Path(sys.argv[1]).read_text().split()[0].removeprefix("whsec_"))
# An older request may be one that someone recorded and sent again.
MAX_AGE_SECONDS = 300


def is_genuine(headers, body):
    """The check that https://www.standardwebhooks.com specifies."""
    sent = headers.get("webhook-timestamp", "")
    if not sent.isdecimal() or abs(time.time() - int(sent)) > MAX_AGE_SECONDS:
        return False
    digest = hmac.digest(KEY, f"{headers['webhook-id']}.{sent}.".encode() + body, "sha256")
    signatures = headers.get("webhook-signature", "").encode().split()
    return any(hmac.compare_digest(each, b"v1," + base64.b64encode(digest)) for each in signatures)


class Receiver(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("content-length", 0)))
        if genuine := is_genuine(self.headers, body):
            # Tell a person here. A page can come twice, with the same webhook-id.
            page = json.loads(body)["data"]
            sys.stdout.write(f"{page['rule']}: {page['summary']}\n  {page['text']}\n  {page['link']}\n")
            sys.stdout.flush()
        self.send_response(204 if genuine else 401)
        self.end_headers()

    def log_request(self, *_):
        pass


with ThreadingHTTPServer(("127.0.0.1", int(sys.argv[2])), Receiver) as server:
    print("Waiting for pages", flush=True)
    with contextlib.suppress(KeyboardInterrupt):
        server.serve_forever()
