"""Carries batches from an MQTT broker to a service, and its answers back.

Each session's messages go one at a time, in order, and each is acknowledged only when it is dealt with. The
bridge thus holds nothing that the broker would not send again, and the service knows a resend.
"""

import asyncio
import hashlib
import json
import logging
import math
import random
import time
from collections import deque
from typing import Any, NamedTuple

from paho.mqtt.client import MQTTMessage

from ._broker import Broker, Connection, Denials
from ._courier import Answer, Courier, error_of, fields_in
from ._messages import NAME_RULE, is_name

logger = logging.getLogger("hinkley.bridge")

_SAMPLES = "hinkley/+/samples"
# The broker does not hold back messages of QoS 0, however many wait here.
_MAX_UNASSURED_BYTES = 64 * 2**20
_REPEAT_SECONDS = 60
_MAX_TOPICS = 10_000


class Share(NamedTuple):
    """Every bridge gets every message, and passes over the sessions of the others."""

    number: int = 1
    of: int = 1

    def includes(self, session: str) -> bool:
        return int.from_bytes(hashlib.sha256(session.encode()).digest()[:8]) % self.of == self.number - 1


class Bridge:
    """What lasts from one connection to the next."""

    def __init__(
        self, broker: Broker, courier: Courier, client_id: str, share: Share, stuck_seconds: float
    ) -> None:
        self.broker, self.courier, self.share, self.stuck_seconds = broker, courier, share, stuck_seconds
        # With one queue for two shares, each would throw away the other's messages.
        self.client_id = client_id if share.of == 1 else f"{client_id}-{share.number}-of-{share.of}"
        self.started, self.has_connected = time.time(), False
        self.service_is_checked = asyncio.Event()
        #: Since when a session's batches have failed, although the service was ready.
        self.stuck_since: dict[str, float] = {}
        self.denials: Denials = {}
        self._logged_at: dict[tuple[str, object], float] = {}

    async def run(self) -> None:
        """Until it is cancelled, or raises ValueError for what a person must mend."""
        try:
            async with asyncio.TaskGroup() as group:
                group.create_task(self._check_service())
                group.create_task(self._stay_connected())
        except* ValueError as errors:
            raise _first_of(errors) from None

    def warn(self, message: str, **facts: object) -> None:
        """Once a minute at most for each message and session."""
        topic, now = (message, facts.get("session")), time.monotonic()
        if now >= self._logged_at.get(topic, -math.inf) + _REPEAT_SECONDS:
            if len(self._logged_at) >= _MAX_TOPICS:
                self._logged_at.clear()
            self._logged_at[topic] = now
            logger.warning(message, extra=facts)

    async def _check_service(self) -> None:
        attempts = 0
        while cause := await self.courier.check():
            self.warn("waiting for the service", cause=cause)
            await _pause(attempts := attempts + 1)
        self.service_is_checked.set()

    async def _stay_connected(self) -> None:
        attempts = 0
        while True:
            began = time.monotonic()
            try:
                await _Shift(self).run()
            except* OSError as errors:
                self.warn("waiting for the broker", broker=str(self.broker), cause=str(_first_of(errors)))
            attempts = 1 if time.monotonic() - began > _REPEAT_SECONDS else attempts + 1
            await _pause(attempts)


class _Shift:
    """The work of one connection. When that ends, all is dropped, and the broker sends it again."""

    def __init__(self, bridge: Bridge) -> None:
        self._bridge = bridge
        self._inbox: asyncio.Queue[MQTTMessage] = asyncio.Queue()
        self._connection = Connection(bridge.broker, bridge.client_id, self._on_message, bridge.denials)
        self._mark = f"hinkley/bridges/{bridge.client_id}/started"
        self._is_replaced = False
        self._lines: dict[str, deque[MQTTMessage]] = {}
        self._unassured_bytes = 0

    async def run(self) -> None:
        try:
            is_remembered = await self._connection.open()
            async with asyncio.TaskGroup() as group:
                group.create_task(self._connection.watch())
                await self._begin(is_remembered)
                await self._bridge.service_is_checked.wait()
                while True:
                    self._sort(await self._inbox.get(), group)
        finally:
            await self._connection.close()

    async def _begin(self, is_remembered: bool) -> None:
        bridge, connection = self._bridge, self._connection
        # A retained batch is an old one, and might bring a deleted session back.
        granted = await connection.subscribe(_SAMPLES, 1, with_retained=False)
        if granted.value != 1:
            raise ValueError(f"{bridge.broker} will not send {_SAMPLES} with QoS 1 ({granted})")
        # Two bridges with one id would cut each other off for ever, and not every broker says why.
        await connection.subscribe(self._mark, 0, with_retained=True)
        await connection.publish(self._mark, json.dumps({"at": bridge.started}), retain=True)
        if self._is_replaced and bridge.has_connected:
            raise ValueError(
                f"a newer bridge has the client id {bridge.client_id!r}, and has taken over its queue. "
                "To share the load, give each bridge its own --share"
            )
        if bridge.has_connected and not is_remembered:
            logger.error("the broker has lost the bridge's queue; turn its persistence on")
        bridge.has_connected = True
        logger.info("bridge ready", extra={"broker": str(bridge.broker), "client_id": bridge.client_id})

    def _on_message(self, message: MQTTMessage) -> None:
        if message.topic == self._mark:
            started = fields_in(bytes(message.payload)).get("at")
            self._is_replaced |= isinstance(started, float) and started > self._bridge.started
        elif not message.qos and self._unassured_bytes > _MAX_UNASSURED_BYTES:
            self._bridge.warn("batches with QoS 0 are dropped, since too many wait")
        else:
            self._unassured_bytes += 0 if message.qos else len(message.payload)
            self._inbox.put_nowait(message)

    def _sort(self, message: MQTTMessage, group: asyncio.TaskGroup) -> None:
        session = message.topic.removeprefix("hinkley/").removesuffix("/samples")
        # An empty message is how a retained one is cleared.
        if not message.payload or not self._bridge.share.includes(session):
            return self._finish(message)
        if not message.qos:
            self._bridge.warn("a batch came with QoS 0, and such may be lost; use QoS 1", session=session)
        if session not in self._lines:
            self._lines[session] = deque()
            group.create_task(self._work_off(session))
        self._lines[session].append(message)

    async def _work_off(self, session: str) -> None:
        line = self._lines[session]
        while line:
            await self._deliver(session, bytes(line[0].payload))
            self._finish(line.popleft())
        del self._lines[session]

    def _finish(self, message: MQTTMessage) -> None:
        self._unassured_bytes -= 0 if message.qos else len(message.payload)
        self._connection.acknowledge(message)

    async def _deliver(self, session: str, batch: bytes) -> None:
        outcome, body = await self._post(session, batch)
        if outcome == "stored":
            return await self._pass_on(session, body)
        if outcome == "failed":
            topic = f"hinkley/{session}/unsent/{hashlib.sha256(batch).hexdigest()[:16]}"
            await self._must_publish(topic, batch, retain=True)
            message = f"{body['message']}. The bridge has given up, and left the batch retained at {topic}"
            body = error_of(body["code"], message, retryable=False)
        await self._report(session, batch, body)

    async def _post(self, session: str, batch: bytes) -> Answer:
        """An outage is waited out. Only a session that fails while the service is ready is given up."""
        if not is_name(session):
            return Answer("refused", error_of("bad_request", f"a session id is {NAME_RULE}", retryable=False))
        bridge, attempts, failures_alone = self._bridge, 0, 0
        while (answer := await bridge.courier.post(session, batch)).outcome == "failed":
            if not await bridge.courier.is_ready():
                bridge.stuck_since.pop(session, None)
                bridge.warn("waiting for the service", cause=answer.body["message"])
            elif (
                time.monotonic() - bridge.stuck_since.setdefault(session, time.monotonic())
                > bridge.stuck_seconds
            ):
                return answer
            elif (failures_alone := failures_alone + 1) == 2:
                await self._report(session, batch, answer.body | {"retryable": True})
            await _pause(attempts := attempts + 1)
        bridge.stuck_since.pop(session, None)
        return answer

    async def _pass_on(self, session: str, receipt: dict[str, Any]) -> None:
        ack = {"type": "ack", "next_index": receipt["next_index"]}
        answers = {"alarms": receipt["alarms"], "errors": receipt.get("warnings", ()), "acks": [ack]}
        for name, messages in answers.items():
            # A broker's rules may well leave the acks out, and each refusal can cost the connection.
            family = name if name == "acks" else ""
            for text in map(json.dumps, messages):
                code = await self._connection.publish(f"hinkley/{session}/{name}", text, family=family)
                if code.is_failure:
                    about = None if family else session
                    self._bridge.warn(f"the broker refuses {name}", session=about, cause=str(code))

    async def _report(self, session: str, batch: bytes, error: dict[str, Any]) -> None:
        what = "a batch is held up" if error["retryable"] else "a batch was not stored"
        self._bridge.warn(what, session=session[:128], code=error["code"], cause=error["message"])
        index = fields_in(batch).get("index")
        about = {"session": session, "index": index if isinstance(index, int) else None}
        await self._must_publish(f"hinkley/{session}/errors", json.dumps(error | about))

    async def _must_publish(self, topic: str, payload: str | bytes, *, retain: bool = False) -> None:
        if (code := await self._connection.publish(topic, payload, retain=retain)).is_failure:
            raise ValueError(
                f"{self._bridge.broker} refuses {topic!r} ({code}); let the bridge write to hinkley/#"
            )


async def _pause(attempts: int) -> None:
    await asyncio.sleep(min(0.1 * 1.5 ** min(attempts, 20), 3) * random.uniform(0.5, 1))


def _first_of(errors: BaseException) -> BaseException:
    return _first_of(errors.exceptions[0]) if isinstance(errors, BaseExceptionGroup) else errors
