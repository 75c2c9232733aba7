"""An S3 server on loopback. Endpoint, region and keys are always given, so none is sought elsewhere."""

import contextlib
import sys

import httpx

from support.processes import Process, free_port

SECRET = "not/a+real=secret"


class S3(Process):
    def __init__(self, folder):
        self.port = free_port()
        command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(self.port)]
        super().__init__(command, folder / "s3.log", {"AWS_EC2_METADATA_DISABLED": "true"})
        self.http = httpx.Client(base_url=f"http://127.0.0.1:{self.port}", trust_env=False, timeout=60)

    def is_ready(self):
        with contextlib.suppress(httpx.TransportError):
            return self.http.put("/ward").status_code == 200

    def url(self, prefix, bucket="ward"):
        options = f"endpoint_override=127.0.0.1:{self.port}&scheme=http&region=us-east-1"
        return f"s3://tester:{SECRET}@{bucket}/{prefix}?{options}"
