"""What a gateway is told, and in what order. No I/O.

An ack covers only stored samples, and follows their alarms. A bad frame's error follows the acks of the
frames before it. Once a write is lost, nothing later is confirmed.
"""

from collections.abc import Sequence

from .._errors import Refusal

_MAX_UNREAD = 64


class Replies:
    def __init__(self, stored_until: int) -> None:
        self.stored_until = stored_until
        #: Writes whose outcome is not known yet.
        self.under_way = 0
        #: Why the connection must end, once the rest has been said.
        self.failure: Refusal | None = None
        #: A write was lost, so the detectors are ahead of the store until the session is opened again.
        self.is_broken = False
        self.is_finished = self.is_closed = False
        self._unread: list[str] = []
        self._owes_ack = False

    def submitted(self) -> None:
        self.under_way += 1

    def stored(self, until: int | None, messages: Sequence[str] = (), *, closes: bool = False) -> None:
        """The oldest write is durable. `until` is None if it held no samples."""
        self.under_way -= 1
        if self.is_broken:
            return
        if until is not None:
            self.stored_until, self._owes_ack = until, True
        self._unread += messages
        self.is_closed |= closes

    def lost(self, refusal: Refusal) -> None:
        self.under_way -= 1
        self.is_broken = True
        self.stop(refusal)

    def acknowledge_again(self) -> None:
        """For a frame that was stored before. Call it with no write under way."""
        self._owes_ack = not self.is_broken

    def refuse(self, refusal: Refusal) -> None:
        """Answer one bad frame, and go on. Call it with no write under way."""
        self._unread = [*self.take(), refusal.to_json()]
        if len(self._unread) > _MAX_UNREAD:
            self.stop(Refusal("too_slow", "the gateway sends bad frames faster than it reads the errors"))

    def stop(self, refusal: Refusal) -> None:
        """Take no more frames. Those under way are still acked."""
        self.failure = self.failure or refusal

    def finish(self) -> None:
        self.is_finished = True

    @property
    def ack(self) -> str:
        return f'{{"type":"ack","next_index":{self.stored_until}}}'

    @property
    def is_only_an_ack(self) -> bool:
        """There is nothing else to say, and nothing more to come."""
        return self._owes_ack and not (self._unread or self.under_way or self.failure or self.is_closed)

    def ack_was_sent(self) -> None:
        self._owes_ack = False

    def take(self) -> list[str]:
        """All that is due, to be sent in this order."""
        due, self._unread = self._unread, []
        if self._owes_ack:
            due.append(self.ack)
            self._owes_ack = False
        return due

    @property
    def has_ended(self) -> bool:
        is_over = self.is_finished or self.failure is not None
        return is_over and not (self.under_way or self._unread or self._owes_ack)
