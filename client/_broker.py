"""One connection to an MQTT 5 broker, for asyncio. A message stays the broker's until it is acknowledged."""

import asyncio
import socket
import ssl
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from paho.mqtt.client import Client, ConnectFlags, MQTTMessage, MQTTv5
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

_KEEPALIVE_SECONDS = 30
_FOR_EVER = 2**32 - 1
# Unacknowledged messages that the broker may hand over. A stuck session's must leave room for the others'.
_WINDOW = 4096
_PASSING_REFUSALS = ("Server unavailable", "Server busy", "Quota exceeded", "Connection rate exceeded")
_DENIED_SECONDS = 600

#: By topic, why the broker refused to publish there, and when. Some hang up after that, so it outlives the
#: connection, and the next does not try again at once.
Denials = dict[str, tuple[ReasonCode, float]]


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    tls: ssl.SSLContext | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"mqtt{'s' if self.tls else ''}://{host}:{self.port}"


class Connection:
    """Never reconnects: on another connection, a late ack might name another message."""

    def __init__(
        self, broker: Broker, client_id: str, on_message: Callable[[MQTTMessage], None], denials: Denials
    ) -> None:
        self._broker, self._loop, self._denials = broker, asyncio.get_running_loop(), denials
        self._topics: dict[int, str] = {}
        self._client = client = Client(
            CallbackAPIVersion.VERSION2,
            client_id,
            protocol=MQTTv5,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        if broker.tls:
            client.tls_set_context(broker.tls)
        if broker.username is not None:
            client.username_pw_set(broker.username, broker.password)
        self._answers: dict[int, asyncio.Future[ReasonCode]] = {}
        self._greeting: asyncio.Future[tuple[ConnectFlags, ReasonCode] | None] = self._loop.create_future()
        self._end: asyncio.Future[ReasonCode] = self._loop.create_future()
        # Paho calls these in its own thread.
        soon = self._loop.call_soon_threadsafe
        client.on_message = lambda _c, _u, message: _ignore(soon(on_message, message))
        client.on_connect = lambda _c, _u, flags, code, _p: _ignore(
            soon(_settle, self._greeting, (flags, code))
        )
        client.on_subscribe = lambda _c, _u, number, codes, _p: _ignore(soon(self._answer, number, codes[0]))
        client.on_publish = lambda _c, _u, number, code, _p: _ignore(soon(self._answer, number, code))
        client.on_disconnect = lambda _c, _u, _f, code, _p: _ignore(soon(self._on_end, code))

    async def open(self) -> bool:
        """Whether the broker still had this client's queue. After a ValueError, do not try again."""
        try:
            await asyncio.to_thread(self._connect)
        except ssl.SSLCertVerificationError as error:
            raise ValueError(
                f"the certificate of {self._broker} is not trusted ({error.verify_message}); "
                "give its authority with --ca-file"
            ) from None
        self._client.loop_start()
        if (greeting := await self._greeting) is None:
            need = "a client certificate (--cert-file)" if self._broker.tls else "TLS (mqtts://)"
            raise ConnectionError(f"it hung up without an answer; it may need {need}")
        flags, code = greeting
        if str(code) in _PASSING_REFUSALS:
            raise ConnectionError(str(code))
        if code.is_failure:
            remedy = (
                "it must speak MQTT 5" if "version" in str(code) else "check the user name and the password"
            )
            raise ValueError(f"{self._broker} refused the connection ({code}); {remedy}")
        return flags.session_present

    async def subscribe(self, topic: str, qos: int, *, with_retained: bool) -> ReasonCode:
        handling = (
            SubscribeOptions.RETAIN_SEND_ON_SUBSCRIBE
            if with_retained
            else SubscribeOptions.RETAIN_DO_NOT_SEND
        )
        _, number = self._client.subscribe(topic, options=SubscribeOptions(qos, retainHandling=handling))
        if number is None:
            raise ConnectionError("the connection was lost")
        return await self._answers.setdefault(number, self._loop.create_future())

    async def publish(
        self, topic: str, payload: str | bytes, *, retain: bool = False, family: str = ""
    ) -> ReasonCode:
        """Returns once the broker has taken or refused it. A refusal holds for all topics of a `family`."""
        family = family or topic
        if (denial := self._denials.get(family)) and time.monotonic() < denial[1] + _DENIED_SECONDS:
            return denial[0]
        number = self._client.publish(topic, payload, 1, retain).mid
        self._topics[number] = family
        return await self._answers.setdefault(number, self._loop.create_future())

    def acknowledge(self, message: MQTTMessage) -> None:
        self._client.ack(message.mid, message.qos)

    async def watch(self) -> None:
        """Raises ConnectionError when the connection ends."""
        code = await self._end
        lost = "the connection was lost; if that keeps happening, another client may have this id"
        raise ConnectionError(lost if str(code) == "Unspecified error" else str(code))

    async def close(self) -> None:
        self._client.disconnect()
        await asyncio.to_thread(self._client.loop_stop)

    def _connect(self) -> None:
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.SessionExpiryInterval, properties.ReceiveMaximum = _FOR_EVER, _WINDOW
        broker = self._broker
        self._client.connect(
            broker.host, broker.port, _KEEPALIVE_SECONDS, clean_start=False, properties=properties
        )
        if isinstance(connected := self._client.socket(), socket.socket):
            connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _answer(self, number: int, code: ReasonCode) -> None:
        if (topic := self._topics.pop(number, None)) and code.is_failure:
            self._denials[topic] = (code, time.monotonic())
        if answer := self._answers.pop(number, None):
            _settle(answer, code)

    def _on_end(self, code: ReasonCode) -> None:
        _settle(self._greeting, None)
        _settle(self._end, code)


def _settle(future: asyncio.Future[Any], result: object) -> None:
    if not future.done():
        future.set_result(result)


def _ignore(_: object) -> None:
    pass
