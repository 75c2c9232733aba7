from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from fastapi import APIRouter, Path, Request, Response
from numpy.typing import NDArray
from starlette.datastructures import UploadFile

from ..._core.option_models import Strict, model_of
from ..._core.options import offered
from ..._core.signals import as_signal
from ...client._messages import Index, Positive, Rows
from ...offline import estimate_seconds
from ...offline._options import Options as SegmentArguments
from ...recordings import read_recording
from ...recordings._options import Options as ReaderArguments
from .._errors import Refusal, no_such
from .._node import Node
from .._records import Job, JobSource
from .._timeline.envelope import Bins, Envelope
from .common import Caller, ReadableSession, ThisNode, compute, stored_range

router = APIRouter(prefix="/v1", tags=["segmentation"])

JobId = Annotated[str, Path(alias="id", max_length=64)]
_PREVIEW_VALUES = 64_000


# Made at run time, so a type checker sees only the base.
if TYPE_CHECKING:

    class _SegmentFields(Strict): ...

    class _ReaderFields(Strict): ...

else:
    _SegmentFields, _ReaderFields = model_of(SegmentArguments), model_of(ReaderArguments)

_LISTS = {each.name for each in (*offered(SegmentArguments), *offered(ReaderArguments)) if each.item_type}


class SegmentOptions(_SegmentFields):
    """The arguments of `segment`."""

    def given(self) -> dict[str, Any]:
        return self.model_dump(include=set(SegmentOptions.model_fields), exclude_unset=True)


class RangeRequest(SegmentOptions):
    start: Index | None = None
    end: Index | None = None


class SignalRequest(SegmentOptions):
    signal: Rows
    sample_rate: Positive | None = None


class FileRequest(SegmentOptions, _ReaderFields):
    """The fields beside `file`: options of `segment` and `read_recording`. Repeat one to give a list."""

    def for_reader(self) -> dict[str, Any]:
        options = self.model_dump(include=set(_ReaderFields.model_fields))
        # A single field may hold several names, as --channels does.
        if len(options["channels"] or ()) == 1:
            [options["channels"]] = options["channels"]
        return options


def _signal_or_file() -> dict[str, Any]:
    form = FileRequest.model_json_schema()
    form["properties"] = {"file": {"type": "string", "format": "binary"}, **form["properties"]}
    content = {
        "application/json": {"schema": SignalRequest.model_json_schema()},
        "multipart/form-data": {"schema": {**form, "required": ["file"]}},
    }
    return {"requestBody": {"required": True, "content": content}}


@router.post("/sessions/{id}/segmentations", status_code=202)
async def segment_range(
    session: ReadableSession, node: ThisNode, response: Response, request: RangeRequest | None = None
) -> Job:
    """Segment a stored range again. The worker's own result for the session stays as it is."""
    request = request or RangeRequest()
    start, end = stored_range(session, request.start, request.end)
    if request.end is not None and request.end > session.next_index:
        raise Refusal(
            "bad_request", f"end ({request.end}) is past the session's {session.next_index} samples"
        )
    source = JobSource(
        session=session.id, start=start, end=end, sample_rate=session.sample_rate, channels=session.channels
    )
    return await _submit(node, response, source, request.given())


@router.post("/segmentations", status_code=202, openapi_extra=_signal_or_file())
async def segment_posted(request: Request, node: ThisNode, caller: Caller, response: Response) -> Job:
    """Segment a signal posted as JSON, or a file in any format that `hinkley segment` reads."""
    caller.require("read")
    await node.store.jobs.check_room()
    is_file = request.headers.get("content-type", "").lower().startswith("multipart/")
    signal, source, options = await (_read_file if is_file else _read_json)(node, request)
    return await _submit(node, response, source, options.given(), signal)


async def _read_json(node: Node, request: Request) -> tuple[NDArray[np.float64], JobSource, SegmentOptions]:
    body = await request.body()
    posted = await compute(node, lambda: SignalRequest.model_validate_json(body))
    signal = await compute(node, lambda: as_signal(posted.signal))  # type: ignore[arg-type]
    channels = [str(number) for number in range(signal.shape[1])]
    return (
        signal,
        JobSource(start=0, end=len(signal), sample_rate=posted.sample_rate, channels=channels),
        posted,
    )


async def _read_file(node: Node, request: Request) -> tuple[NDArray[np.float64], JobSource, SegmentOptions]:
    async with request.form(max_files=1) as form:
        if not isinstance(upload := form.get("file"), UploadFile):
            raise Refusal("bad_request", "the form needs the recording as a file, in a field named `file`")
        fields = {
            name: form.getlist(name) if name in _LISTS else form[name] for name in form if name != "file"
        }
        posted = await compute(node, lambda: FileRequest.model_validate(fields, strict=False))
        name, limit = (upload.filename or "")[-255:], node.settings.max_job_values
        recording = await compute(
            node,
            lambda: read_recording(
                upload.file.read(), name=name or None, max_values=limit, **posted.for_reader()
            ),
        )
    source = JobSource(
        file_name=name,
        start=0,
        end=len(recording.signal),
        sample_rate=recording.sample_rate,
        channels=recording.channels,
        start_time=recording.start_time,
        notes=recording.notes,
        warnings=recording.warnings,
    )
    return np.asarray(recording.signal, np.float64), source, posted


async def _submit(
    node: Node,
    response: Response,
    source: JobSource,
    options: dict[str, Any],
    signal: NDArray[np.float64] | None = None,
) -> Job:
    limits, length, width = node.settings, source.end - source.start, len(source.channels)
    if length == 0:
        raise Refusal("bad_request", "there are no samples to segment")
    if width > limits.max_channels:
        raise Refusal("over_limit", f"{width} channels are more than {limits.max_channels} (--max-channels)")
    if length * width > limits.max_job_values:
        most = limits.max_job_values // width
        raise Refusal("over_limit", f"a job holds up to {most} samples of these channels (--max-job-values)")
    seconds = await compute(node, lambda: estimate_seconds(length, width, source.sample_rate, **options))
    if seconds > limits.max_job_seconds:
        raise Refusal(
            "over_limit",
            f"this would take about {seconds:.0f} s, and the limit is {limits.max_job_seconds:g} "
            "(--max-job-seconds); use a shorter range, a frame_step, or the auto cost",
        )
    preview = "" if signal is None else await compute(node, lambda: _preview(signal, source))
    job = await node.store.jobs.submit(source, options, signal, preview)
    response.headers["Location"] = f"/v1/jobs/{job.id}"
    return job


def _preview(signal: NDArray[np.float64], source: JobSource) -> str:
    bins = Bins(0, len(signal), -(-signal.size // _PREVIEW_VALUES), source.channels, [])
    bins.add_samples(0, signal)
    return bins.to_envelope().model_dump_json()


@router.get("/jobs/{id}")
async def get_job(name: JobId, node: ThisNode, caller: Caller) -> Job:
    caller.require("read")
    job = await node.store.jobs.get(name)
    caller.require("read", job.source.session)
    return job


@router.delete("/jobs/{id}")
async def cancel_job(name: JobId, node: ThisNode, caller: Caller) -> Job:
    """Cancel it. A job that has ended stays as it is."""
    await get_job(name, node, caller)
    await node.store.jobs.update(name, "cancelled")
    return await node.store.jobs.get(name)


@router.get("/jobs/{id}/envelope", response_model=Envelope)
async def get_job_envelope(name: JobId, node: ThisNode, caller: Caller) -> Response:
    """A posted signal's minima and maxima, for drawing."""
    await get_job(name, node, caller)
    if not (preview := await node.store.jobs.envelope(name)):
        raise no_such("posted signal in job", name)
    return Response(preview, media_type="application/json")
