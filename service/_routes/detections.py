import functools
from typing import TYPE_CHECKING, Any, Literal

from fastapi import APIRouter, Request, Response
from pydantic import Field

from ..._core.monitor_settings import Settings as MonitorArguments
from ..._core.option_models import model_of
from ...detectors import Monitor
from .._errors import Refusal
from .._node import Node
from .._records import Job, JobSource
from .._worker.replay_jobs import SECONDS_A_VALUE, monitor_settings
from .common import Caller, ReadableSession, ThisNode, compute
from .jobs import stored_source, submit
from .posted import JobOptions, PostedFile, PostedSignal, read_posted, signal_or_file, with_choice
from .ranges import ClockRange, RangeFields

router = APIRouter(prefix="/v1", tags=["review"])

# Made at run time, so a type checker sees only the base.
if TYPE_CHECKING:

    class _MonitorFields(JobOptions): ...

else:
    _MonitorFields = model_of(MonitorArguments)


class DetectionOptions(_MonitorFields, JobOptions):
    """The arguments of `Monitor`."""

    def given(self) -> dict[str, Any]:
        return self.model_dump(include=set(DetectionOptions.model_fields), exclude_unset=True)


class ReplayRequest(DetectionOptions, RangeFields):
    """Options that are left out are the session's."""


class TuningRequest(RangeFields):
    unlabelled: Literal["ignore", "background"] = Field(
        default="ignore", description="`background` says that nothing happens outside the annotations"
    )


class SignalDetection(DetectionOptions, PostedSignal):
    pass


class FileDetection(DetectionOptions, PostedFile):
    """The fields beside `file`: options of `Monitor` and `read_recording`. Repeat one to give a list."""


@router.post("/sessions/{id}/detections", status_code=202)
async def replay_range(
    session: ReadableSession,
    node: ThisNode,
    response: Response,
    query: ClockRange,
    request: ReplayRequest | None = None,
) -> Job:
    """Run the detectors over a stored range again, and compare. The session's alarms stay as they are."""
    request = request or ReplayRequest()
    source, parts = await stored_source(node, session, request.asked(query))
    source, options = with_choice(source, request.given())
    await _check(
        node, source, sum(last - first for first, last in parts), monitor_settings(source, session, options)
    )
    return await submit(node, response, source.model_copy(update={"task": "detection"}), options)


@router.post("/sessions/{id}/tunings", status_code=202)
async def suggest_sensitivity(
    session: ReadableSession,
    node: ThisNode,
    response: Response,
    query: ClockRange,
    request: TuningRequest | None = None,
) -> Job:
    """Replay a stored range at many sensitivities, and say which fits its verdicts and annotations best."""
    request = request or TuningRequest()
    if session.settings.detectors == []:
        raise Refusal("bad_request", "the session runs no detectors, so its sensitivity has no effect")
    source, _ = await stored_source(node, session, request.asked(query))
    if source.start == source.end:
        raise Refusal("bad_request", "there are no samples to replay; they have expired, or never came")
    options = {"unlabelled": request.unlabelled}
    return await submit(node, response, source.model_copy(update={"task": "tuning"}), options)


@router.post("/detections", status_code=202, openapi_extra=signal_or_file(SignalDetection, FileDetection))
async def detect_posted(request: Request, node: ThisNode, caller: Caller, response: Response) -> Job:
    """Find the alarms of a signal posted as JSON, or of a file in any format that `hinkley detect` reads."""
    caller.require("read")
    posted = await read_posted(node, request, SignalDetection, FileDetection)
    source, options = posted.source, posted.options
    if source.sample_rate is None:
        raise Refusal("bad_request", "detection needs the sample rate, which is not known; give sample_rate")
    await _check(node, source, len(posted.signal), monitor_settings(source, None, options))
    return await submit(node, response, source.model_copy(update={"task": "detection"}), options, posted)


async def _check(node: Node, source: JobSource, length: int, settings: dict[str, Any]) -> None:
    limits, width = node.settings, len(source.channels)
    if length == 0:
        raise Refusal("bad_request", "there are no samples to run the detectors over")
    if width > limits.max_channels:
        raise Refusal("over_limit", f"{width} channels are more than {limits.max_channels} (--max-channels)")
    values, flag = min(
        (limits.max_job_values, "--max-job-values"),
        (limits.max_job_seconds / SECONDS_A_VALUE, "--max-job-seconds"),
    )
    if length * width > values:
        raise Refusal(
            "over_limit",
            f"the request is too large: a job takes up to {int(values // width):,} samples of {width} "
            f"channel(s) ({flag}), and this is {length:,}",
        )
    await compute(node, functools.partial(Monitor, **settings))
