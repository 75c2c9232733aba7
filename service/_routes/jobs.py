import asyncio
from typing import TYPE_CHECKING, Annotated, Any

from fastapi import APIRouter, Depends, Path, Request, Response

from ..._core.channel_use import channel_kinds
from ..._core.option_models import Strict, model_of
from ...offline._options import Options as SegmentArguments
from .._errors import Refusal, no_such
from .._node import Node
from .._records import Job, JobSource, Session
from .._records.changes import pieces
from .._worker.ranges import too_few_segments
from .common import Caller, ReadableSession, ThisNode, compute, json_response
from .job_limits import check_job
from .posted import (
    JobOptions,
    Posted,
    PostedEnvelope,
    PostedFile,
    PostedSignal,
    preview_of,
    read_posted,
    signal_or_file,
    with_choice,
)
from .ranges import Asked, ClockRange, RangeFields

router = APIRouter(prefix="/v1", tags=["segmentation"])

JobId = Annotated[str, Path(alias="id", max_length=64)]
# Made at run time, so a type checker sees only the base.
if TYPE_CHECKING:

    class _SegmentFields(Strict): ...

else:
    _SegmentFields = model_of(SegmentArguments)


class SegmentOptions(_SegmentFields, JobOptions):
    """The arguments of `segment`."""

    def given(self) -> dict[str, Any]:
        return self.model_dump(include=set(SegmentOptions.model_fields), exclude_unset=True)


class RangeRequest(SegmentOptions, RangeFields):
    pass


class SignalRequest(SegmentOptions, PostedSignal):
    pass


class FileRequest(SegmentOptions, PostedFile):
    """The fields beside `file`: options of `segment` and `read_recording`. Repeat one to give a list."""


@router.post("/sessions/{id}/segmentations", status_code=202)
async def segment_range(
    session: ReadableSession,
    node: ThisNode,
    response: Response,
    query: ClockRange,
    request: RangeRequest | None = None,
) -> Job:
    """Segment a stored range again. The worker's own result for the session stays as it is."""
    request = request or RangeRequest()
    source, parts = await stored_source(node, session, request.asked(query))
    source, options = with_choice(source, request.given())
    if 0 < (count := options.get("n_segments") or options.get("max_segments") or 0) < len(parts):
        raise Refusal("bad_request", too_few_segments(count, len(parts)))
    await _check(node, source, sum(last - first for first, last in parts), options)
    return await submit(node, response, source, options)


@router.post("/segmentations", status_code=202, openapi_extra=signal_or_file(SignalRequest, FileRequest))
async def segment_posted(request: Request, node: ThisNode, caller: Caller, response: Response) -> Job:
    """Segment a signal posted as JSON, or a file in any format that `hinkley segment` reads."""
    caller.require("read")
    posted = await read_posted(node, request, SignalRequest, FileRequest)
    await _check(node, posted.source, len(posted.signal), posted.options)
    return await submit(node, response, posted.source, posted.options, posted)


async def _check(node: Node, source: JobSource, length: int, options: dict[str, Any]) -> None:
    width = len(source.channels)
    await compute(node, lambda: check_job(node.settings, length, width, source.sample_rate, options))


async def stored_source(
    node: Node, session: Session, asked: Asked
) -> tuple[JobSource, list[tuple[int, int]]]:
    """With the pieces that breaks and long gaps part it into."""
    start, end = await asked.stored(node, session)
    if asked.end is not None and asked.end > session.next_index:
        raise Refusal("bad_request", f"end ({asked.end}) is past the session's {session.next_index} samples")
    source = JobSource(
        session=session.id,
        start=start,
        end=end,
        sample_rate=session.sample_rate,
        channels=session.channels,
        kinds=channel_kinds(session.channels, session.kinds),
        units=session.units,
    )
    return source, pieces(await node.store.details.changes(session.id, start), start, end)


async def submit(
    node: Node,
    response: Response,
    source: JobSource,
    options: dict[str, Any],
    posted: Posted | None = None,
) -> Job:
    preview = "" if posted is None else await compute(node, lambda: preview_of(posted))
    job = await node.store.jobs.submit(source, options, posted.signal if posted else None, preview)
    response.headers["Location"] = f"/v1/jobs/{job.id}"
    return job


async def _readable_job(name: JobId, node: ThisNode, caller: Caller) -> Job:
    caller.require("read")
    job = await node.store.jobs.get(name)
    caller.require("read", job.source.session)
    return job


ReadableJob = Annotated[Job, Depends(_readable_job)]


@router.get("/jobs/{id}", response_model=Job)
async def get_job(job: ReadableJob) -> Response:
    return await asyncio.to_thread(json_response, job)


@router.delete("/jobs/{id}", response_model=Job)
async def cancel_job(job: ReadableJob, node: ThisNode) -> Response:
    """Cancel a job that has not ended. One that has is deleted, with its result."""
    if await node.store.jobs.update(job.id, "cancelled"):
        return await get_job(await node.store.jobs.get(job.id))
    await node.store.jobs.delete(job.id)
    return await get_job(job)


@router.get("/jobs/{id}/envelope", response_model=PostedEnvelope)
async def get_job_envelope(job: ReadableJob, node: ThisNode) -> Response:
    """A posted signal's minima and maxima, and a file's own labels, for drawing."""
    if not (preview := await node.store.jobs.envelope(job.id)):
        raise no_such("posted signal in job", job.id)
    return Response(preview, media_type="application/json")
