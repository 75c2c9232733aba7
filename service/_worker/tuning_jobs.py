"""Tuning jobs: a stored range replayed at many sensitivities, against its verdicts and annotations."""

import asyncio
from collections.abc import Sequence

from ...detectors import Alarm
from ...offline._scoring.choice import SENSITIVITIES
from .._exports.reading import blocks
from .._ingest.replay import Replay, monitor_at
from .._records import Job, Session
from .._records.changes import Change
from .._records.runs import Run
from .._review.evidence import Evidence, advise, is_ordinary_change
from .._store import Store
from .._timeline.alarms import every_alarm
from .replay_jobs import SECONDS_A_VALUE, Progress, Result

_LEAD_IN_SECONDS = 3600
# An alarm at another sensitivity may come this much later than the one that was judged.
_TAIL_SECONDS = 60


class _Trial:
    """A replay that keeps only what is scored, since a high sensitivity may raise a great many alarms."""

    def __init__(self, session: Session, sensitivity: float, origin: int, breaks: Sequence[Change]) -> None:
        settings = session.settings.model_dump() | {"sensitivity": sensitivity, "limits": None}
        self._replay = Replay(monitor_at(origin, settings), breaks)
        self.points: list[int] = []
        self.urgent: list[Alarm] = []

    def feed(self, run: Run, start: int) -> None:
        alarms = [each for each in self._replay.feed(run) if each.index >= start]
        self.points += [each.index for each in alarms if is_ordinary_change(each.kind, each.event)]
        self.urgent += [each for each in alarms if each.urgent]


async def tune_stored(store: Store, job: Job, session: Session, progress: Progress) -> Result:
    own, rate = session.settings.sensitivity, session.sample_rate
    # Of equal scores the first wins, and so the least change.
    values = sorted({own, *SENSITIVITIES}, key=lambda value: max(value / own, own / value))
    start, end, warnings = job.source.start, job.source.end, []
    if 0 < start == session.first_index:
        warnings.append(f"the samples below {start:,} have expired, so their labels are left out")
    # Limits do not depend on the sensitivity.
    judged = [
        each
        async for each in every_alarm(store, session.id, start, end, with_reviews=True)
        if (each.get("review") or {}).get("verdict") in ("confirmed", "false")
        and each["event"] not in ("low", "high")
    ]
    annotations = (await store.annotations.within(session.id, start, end)).items
    if job.options["unlabelled"] == "ignore" and (judged or annotations):
        edges = [each["index"] for each in judged] + [at for a in annotations for at in (a.start, a.end)]
        tail = round(_TAIL_SECONDS * rate)
        start, end = max(start, min(edges) - tail), min(end, max(edges) + tail)

    seconds_a_sample = SECONDS_A_VALUE * len(values) * len(session.channels)
    most = max(2, int(await store.jobs.max_seconds(job.id) / seconds_a_sample))
    lead_in = min(round(_LEAD_IN_SECONDS * rate), start - session.first_index, most // 4)
    if end - start + lead_in > most:
        lead_in = min(round(_LEAD_IN_SECONDS * rate), most // 4)
        start = end - most + lead_in
        warnings.append(f"labels before sample {start:,} are left out, to stay within --max-job-seconds")
    judged = [each for each in judged if each["index"] >= start]
    settings, unlabelled = session.settings.model_dump(), job.options["unlabelled"]
    evidence = await asyncio.to_thread(Evidence, judged, annotations, (start, end), settings, unlabelled)
    result = {"current": own, "start": start, "end": end, "labels": evidence.counts, "warnings": warnings}
    if shortage := evidence.shortage():
        return result | shortage._asdict() | {"trials": []}

    origin = start - lead_in
    breaks = [each for each in await store.details.changes(session.id, origin) if each.kind == "break"]
    replays = await asyncio.to_thread(lambda: [_Trial(session, each, origin, breaks) for each in values])
    async for run in blocks(store, session, origin, end):
        for number, replay in enumerate(replays):
            progress((run.first - origin + len(run.samples) * number / len(replays)) / (end - origin))
            await asyncio.to_thread(replay.feed, run, start)
    trials = await asyncio.to_thread(
        lambda: [
            evidence.trial(value, replay.points, [each.to_dict() for each in replay.urgent])
            for value, replay in zip(values, replays, strict=True)
        ]
    )
    ascending = [each.model_dump() for each in sorted(trials, key=lambda each: each.sensitivity)]
    return result | advise(trials)._asdict() | {"trials": ascending}
