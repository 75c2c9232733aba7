"""A gateway and a subscriber written from the protocol alone, and what the library says they should see."""

import contextlib
import json
import struct
from urllib.parse import quote, urlencode

import numpy as np
import redis
from websockets.sync.client import connect

from hinkley.detectors import Monitor
from hinkley.recordings import simulate_walk

IMU = {"sample_rate": 100, "channels": ["ax", "ay", "az", "gx", "gy", "gz"], "preset": "imu"}
SERVICE_FIELDS = ("id", "at", "type", "session", "time", "onset_time", "time_source", "key", "review")


def walks(count=1, seed=0):
    return np.vstack([simulate_walk(seed + n).signal for n in range(count)]).astype("<f4")


def expected_alarms(signal, **settings):
    return json.loads(json.dumps([alarm.to_dict() for alarm in Monitor(**settings or IMU).update(signal)]))


def alarms_in(messages):
    alarms = [message for message in messages if message["type"] == "alarm"]
    return [{key: value for key, value in alarm.items() if key not in SERVICE_FIELDS} for alarm in alarms]


def stored_samples(service, session, **span):
    return np.array(service.get(f"/v1/sessions/{session}/samples", **span)["data"], "<f4")


def has_left_redis(service, session):
    client = redis.Redis.from_url(service.redis_url)
    return client.xlen(*client.keys(f"*:{session}:samples")) == 0


def pages(service, path, **query):
    page = service.get(path, **query)
    yield from page["items"]
    if page["next"]:
        yield from pages(service, path, **query | {"after": page["next"]})


def stored_alarms(service, session):
    return alarms_in(pages(service, f"/v1/sessions/{session}/alarms"))


class Socket:
    def __init__(self, connection):
        self.connection = connection
        self.seen = []

    def send(self, **message):
        self.connection.send(json.dumps(message))

    def send_rows(self, index, rows):
        self.connection.send(struct.pack("<Q", index) + np.asarray(rows, "<f4").tobytes())

    def receive(self):
        self.seen.append(json.loads(self.connection.recv(timeout=120)))
        return self.seen[-1]

    def until(self, **wanted):
        while not wanted.items() <= (message := self.receive()).items():
            assert message["type"] != "error", message
        return message

    def stream(self, signal, start=0, rows=50):
        for first in range(0, len(signal), rows):
            self.send_rows(start + first, signal[first : first + rows])
        self.until(type="ack", next_index=start + len(signal))

    def close_session(self):
        self.send(type="close")
        self.until(type="closed")


@contextlib.contextmanager
def socket_to(service, path, **options):
    with connect(service.socket_url + path, proxy=None, max_queue=None, **options) as connection:
        yield Socket(connection)


@contextlib.contextmanager
def gateway(service, session, **settings):
    with socket_to(
        service, f"/v1/sessions/{quote(session, safe='')}/ingest", additional_headers=service.headers
    ) as socket:
        socket.send(type="open", **settings or IMU)
        socket.next_index = socket.until(type="ready")["next_index"]
        yield socket


def subscriber(service, **query):
    return socket_to(service, f"/v1/events?{urlencode(query)}", additional_headers=service.headers)


def record(service, session, signal, rows=500, **settings):
    """Stream a whole signal and close its session."""
    with gateway(service, session, **settings) as socket:
        socket.stream(signal, rows=rows)
        socket.close_session()
    return socket.seen


def refusal(response, status):
    assert response.status_code == status, response.text
    return response.json()["message"]
