"""Stands in for a phone with the ntfy app: prints what is sent to ntfy://127.0.0.1:PORT/TOPIC?mode=private.

usage: python phone.py PORT
"""

import contextlib
import json
import sys
from http.server import BaseHTTPRequestHandler, HTTPServer


class Phone(BaseHTTPRequestHandler):
    def do_POST(self):
        sent = json.loads(self.rfile.read(int(self.headers["content-length"])))
        print(f"[{sent['topic']}] {sent['message']}", flush=True)
        self.send_response(200)
        self.end_headers()

    def log_message(self, *_):
        pass


with HTTPServer(("127.0.0.1", int(sys.argv[1])), Phone) as server, contextlib.suppress(KeyboardInterrupt):
    print("Waiting for pages", flush=True)
    server.serve_forever()
