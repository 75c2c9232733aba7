"""The system's Mosquitto on loopback, `hinkley bridge`, and a device that speaks MQTT 3.1.1."""

import contextlib
import getpass
import json
import socket
import threading
from collections import defaultdict
from pathlib import Path

from paho.mqtt.client import CallbackAPIVersion, Client

from support.processes import HINKLEY, Process, eventually, flags, free_port
from support.redis_servers import require

_SHIPPED = (Path(__file__).parents[2] / "docker/mosquitto.conf").read_text()


class Mosquitto(Process):
    """With the settings that Compose gives it. `lines` replace those about passwords."""

    def __init__(self, folder, *lines):
        self.port, self.database = free_port(), folder / "mosquitto.db"
        self.url = f"mqtt://127.0.0.1:{self.port}"
        folder.mkdir(exist_ok=True)
        keeping = _SHIPPED.partition("\n\n")[2].replace("/mosquitto/data", str(folder))
        own = [f"user {getpass.getuser()}", f"listener {self.port} 127.0.0.1"]
        (folder / "mosquitto.conf").write_text(
            "\n".join([*own, *(lines or ["allow_anonymous true"]), keeping])
        )
        super().__init__([require("mosquitto"), "-c", folder / "mosquitto.conf"], folder / "mosquitto.log")

    def is_ready(self):
        with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", self.port), 1):
            return True

    def wait_until_saved(self):
        """The first save may have begun before the call."""
        for _ in range(2):
            last = self.database.exists() and self.database.stat().st_mtime_ns
            eventually(lambda last=last: self.database.exists() and self.database.stat().st_mtime_ns != last)


class Bridge(Process):
    def __init__(self, log, broker, url, env=None, **options):
        super().__init__([*HINKLEY, "bridge", broker, *flags({"url": url, **options})], log, env)
        self._seen = 0

    def launch(self):
        self._seen = self.connections() if self.log.exists() else 0
        return super().launch()

    def connections(self):
        return self.output().count('"bridge ready"')

    def is_ready(self):
        return self.connections() > self._seen

    def failure(self):
        """The last line of a run that ends by itself."""
        try:
            assert self.process.wait(60) == 1, self.output()
        finally:
            self.kill()
        return self.output().splitlines()[-1]


class Device:
    """Publishes batches, and collects all that comes back by session and topic. It never reconnects."""

    def __init__(self, broker, login=None):
        self.heard = defaultdict(list)
        self._client = client = Client(CallbackAPIVersion.VERSION2, reconnect_on_failure=False)
        if login:
            client.username_pw_set(*login)
        subscribed = threading.Event()
        client.on_message, client.on_subscribe = self._note, lambda *_: subscribed.set()
        client.connect("127.0.0.1", broker.port)
        client.subscribe([(f"hinkley/+/{topic}", 1) for topic in ("alarms", "errors", "acks", "unsent/+")])
        client.loop_start()
        assert subscribed.wait(60)

    def _note(self, _client, _data, message):
        _, session, topic, *_ = message.topic.split("/")
        self.heard[session, topic].append(json.loads(message.payload))

    def publish(self, session, batch, qos=1, retain=False):
        payload = batch if isinstance(batch, bytes) else json.dumps(batch)
        return self._client.publish(f"hinkley/{session}/samples", payload, qos, retain)

    def stored_until(self, session):
        return max((each["next_index"] for each in list(self.heard[session, "acks"])), default=0)

    def wait(self, session, topic, count=1):
        return eventually(lambda: len(found := self.heard[session, topic]) >= count and found, every=0.01)

    def wait_for_ack(self, session, next_index):
        eventually(lambda: self.stored_until(session) >= next_index, 120, every=0.01)

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()
