"""The demo's ward: simulated wearers who lie, sit and walk. One falls, and one goes silent."""

import asyncio
import bisect
import contextlib
import itertools
import time
from collections.abc import Iterator
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...client import Gateway, ServiceError, subscribe
from ...recordings import simulate_ecg
from ...recordings._simulate import simulate_activity
from .._output.event_lines import print_event
from .rest import Rest, session_path

Signal = NDArray[np.float64]
Plan = Iterator[tuple[str, int]]

ROOM_WITH_A_PAST, ROOM_THAT_FALLS, ROOM_THAT_GOES_SILENT = 1, 2, 3
LEAST_ROOMS, MOST_ROOMS = 3, 200
_PAST_SECONDS = 2 * 86_400
# Everyone starts with a little more than a buffer, so that their states show at once.
_HEAD_START_SECONDS = 100
_MOTION_RATE, _ECG_RATE = 20, 100
_PULSES = {"lying": 58, "sitting": 70, "walking": 96, "fallen": 104}
_CHUNK_SECONDS = 60
_STATE_NAMES = {"fallen": "on the floor"}


class Wearer:
    def __init__(self, room: int, now: float) -> None:
        self.room = room
        self._now = now
        self._began = now - (_PAST_SECONDS if room == ROOM_WITH_A_PAST else _HEAD_START_SECONDS)
        self._plan = self._planned()
        #: What they do, and until which second of their recording.
        self._activities: list[str] = []
        self._ends = [0]

    @property
    def motion_session(self) -> str:
        return f"ward.{self.room}.imu"

    def activity_at(self, second: float) -> str:
        while self._ends[-1] <= second:
            activity, seconds = next(self._plan)
            self._activities.append(activity)
            self._ends.append(self._ends[-1] + seconds)
        return self._activities[bisect.bisect(self._ends, second) - 1]

    async def wear(self, url: str) -> None:
        """Every third room also has a heart rate, and every sixth an ECG."""
        motion = {"channels": ["ax", "ay", "az"], "units": ["m/s²"] * 3, "preset": "imu"}
        sensors = [self._send(url, "imu", _MOTION_RATE, self._motion(), **motion)]
        if self.room % 3 == ROOM_THAT_FALLS % 3:
            pulse = {"channels": ["hr"], "units": ["bpm"], "detectors": [], "limits": {"hr": (40, 150)}}
            sensors.append(self._send(url, "hr", 1, (each[:, None] for each in self._pulse()), **pulse))
        if self.room % 6 == ROOM_THAT_FALLS:
            ecg = {"channels": ["ecg"], "units": ["mV"], "preset": "ecg"}
            sensors.append(self._send(url, "ecg", _ECG_RATE, self._ecg(), **ecg))
        await asyncio.gather(*sensors)

    def _planned(self) -> Plan:
        random = np.random.default_rng(self.room)
        if self.room == ROOM_WITH_A_PAST:
            yield from _days(self._began, random)
        if self.room == ROOM_THAT_FALLS:
            yield from [("sitting", 30), ("walking", _HEAD_START_SECONDS - 28), ("fallen", 600)]
        rests = ["sitting", "lying", "sitting"]
        if self.room % 5 == 0:
            yield "walking", 200
        while True:
            yield rests[random.integers(len(rests))], int(random.integers(30, 400))
            yield "walking", int(random.integers(30, 120))

    def _spells(self) -> Iterator[tuple[str, int]]:
        for number in itertools.count():
            activity = self.activity_at(self._ends[number])
            yield activity, self._ends[number + 1] - self._ends[number]

    def _motion(self) -> Iterator[Signal]:
        random, before = np.random.default_rng(self.room), self.activity_at(0)
        for activity, seconds in self._spells():
            yield simulate_activity(activity, before, seconds, _MOTION_RATE, random)
            before = activity

    def _ecg(self) -> Iterator[Signal]:
        for activity, seconds in self._spells():
            spell, pulse = [("steady", seconds)], _PULSES[activity]
            yield simulate_ecg(self.room, sample_rate=_ECG_RATE, rhythms=spell, heart_rate=pulse).signal

    def _pulse(self) -> Iterator[Signal]:
        """A value a second, which follows the activity with some delay."""
        random, pulse = np.random.default_rng(self.room), float(_PULSES[self.activity_at(0)])
        for first in itertools.count(0, _CHUNK_SECONDS):
            values = []
            for second in range(first, first + _CHUNK_SECONDS):
                pulse += (_PULSES[self.activity_at(second)] - pulse) / 10 + random.normal(0, 0.5)
                values.append(pulse)
            yield np.array(values)

    async def _send(
        self, url: str, sensor: str, rate: int, blocks: Iterator[Signal], **settings: Any
    ) -> None:
        session, has_past = f"ward.{self.room}.{sensor}", self.room == ROOM_WITH_A_PAST
        tags = {"person": f"Room {self.room}", "wing": "east" if self.room % 2 else "west"}
        try:
            async with Gateway(url, session, rate, tags=tags, live_first=has_past, **settings) as gateway:
                if has_past:
                    # As a backlog, so that its fall pages nobody.
                    gateway.catch_up(self._past(blocks, rate), until=_PAST_SECONDS * rate)
                    await gateway.flush()
                await self._keep_pace(gateway, blocks, rate)
        except ServiceError as error:
            # As when its person has been deleted. The others go on.
            print_event({"session": session, "type": "stopped", "message": str(error)})

    def _past(self, blocks: Iterator[Signal], rate: int) -> Iterator[tuple[int, Signal, float]]:
        index = 0
        while index < _PAST_SECONDS * rate:
            yield index, (block := next(blocks)), self._began + index / rate
            index += len(block)

    async def _keep_pace(self, gateway: Gateway, blocks: Iterator[Signal], rate: int) -> None:
        """What is overdue goes at once, and the rest a second at a time."""
        for block in blocks:
            rest = block
            while len(rest):
                clock = self._began + gateway.next_index / rate
                if self.room == ROOM_THAT_GOES_SILENT and clock >= self._now:
                    await asyncio.Event().wait()
                await asyncio.sleep(clock + 1 - time.time())
                frame, rest = np.split(rest, [max(1, int(time.time() - clock)) * rate])
                await gateway.send(frame, time=clock)


def _days(began: float, random: np.random.Generator) -> Plan:
    """Nights in bed but for a short walk, days in a chair with longer ones, and one fall in an afternoon."""
    second, has_fallen = 0, False
    while True:
        hour = datetime.fromtimestamp(began + second).hour
        is_night = not 7 <= hour < 21
        rest, walk = (
            random.integers([100, 2], [200, 5]) if is_night else random.integers([30, 5], [80, 30])
        ).tolist()
        steps = [("lying" if is_night or hour == 13 else "sitting", rest), ("walking", walk)]
        if 15 <= hour < 18 and not has_fallen:
            has_fallen = True
            steps.append(("fallen", 8))
        for activity, length in steps:
            yield activity, (seconds := min(60 * length, _PAST_SECONDS - second))
            if (second := second + seconds) == _PAST_SECONDS:
                return


async def supply_ward(url: str, rooms: int) -> None:
    now = time.time()
    # Spread over the second, so that their frames do not all come together.
    wearers = [Wearer(room, now + room / rooms) for room in range(1, rooms + 1)]
    print(
        f"{rooms} wearers. Room {ROOM_THAT_FALLS} is about to fall, and Room {ROOM_THAT_GOES_SILENT} goes "
        f"silent.\nRoom {ROOM_WITH_A_PAST} has two past days, which take a few minutes to load.",
        flush=True,
    )
    await asyncio.gather(_attend(url, wearers), *(wearer.wear(url) for wearer in wearers))


async def _attend(url: str, wearers: list[Wearer]) -> None:
    """Prints what needs a person, names the states, and confirms the fall of a past day."""
    rest, named = Rest(url, None), set()
    by_session = {wearer.motion_session: wearer for wearer in wearers}

    async def put(session: str, path: str, **body: str) -> None:
        # The session may have been deleted.
        with contextlib.suppress(ValueError):
            await asyncio.to_thread(rest.send, "PUT", f"{session_path(session)}/{path}", body)

    async with contextlib.aclosing(subscribe(url, after="0")) as events:
        async for event in events:
            session = event.get("session", "")
            if event.get("urgent") and event.get("backlog"):
                await put(
                    session, f"alarms/{event['key']}/review", verdict="confirmed", note="Helped up, unhurt"
                )
            elif event.get("urgent") or event.get("state") in ("idle", "deleted"):
                print_event(event)
            elif event["type"] == "segmentation" and session in by_session:
                for state, second in _unnamed(event):
                    if (session, state) not in named:
                        named.add((session, state))
                        activity = by_session[session].activity_at(second)
                        await put(session, f"states/{state}", name=_STATE_NAMES.get(activity, activity))


def _unnamed(event: dict[str, Any]) -> Iterator[tuple[int, float]]:
    """The states of a segmentation's longer stretches that have no name, each with a second within it."""
    edges = np.array([event["start"], *event["change_points"], event["segmented_until"]]) / _MOTION_RATE
    stretches = zip(event["states"], event["state_names"], itertools.pairwise(edges), strict=False)
    for state, name, (start, end) in stretches:
        if state is not None and name is None and end - start > 5:
            yield state, (start + end) / 2
