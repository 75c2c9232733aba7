import asyncio
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from fastapi import APIRouter, Depends, Path, Request, Response
from numpy.typing import NDArray
from starlette.datastructures import FormData, UploadFile

from ..._core.channel_use import channel_kinds
from ..._core.monitor_settings import Settings as MonitorArguments
from ..._core.option_models import Strict, model_of
from ..._core.options import offered
from ..._core.signals import as_signal
from ...client._messages import Positive, Rows, as_array
from ...offline._options import Options as SegmentArguments
from ...recordings import read_recording
from ...recordings._channels.fitting import choice_note, fitted
from ...recordings._channels.limits import on_channels, parse_limits
from ...recordings._options import Options as ReaderArguments
from .._bulk import loads
from .._errors import Refusal, no_such
from .._ingest.agreement import with_chosen_preset
from .._node import Node
from .._records import Job, JobSource, Session
from .._records.changes import pieces
from .._timeline.envelope import Bins, Envelope
from .._worker.ranges import too_few_segments
from .common import Caller, ReadableSession, ThisNode, compute, json_response
from .job_limits import check_job
from .ranges import Asked, ClockRange, RangeFields

router = APIRouter(prefix="/v1", tags=["segmentation"])

JobId = Annotated[str, Path(alias="id", max_length=64)]
#: A signal, what it is, and the options for the library.
Posted = tuple[NDArray[np.float64], JobSource, dict[str, Any]]
_PREVIEW_VALUES = 64_000


# Made at run time, so a type checker sees only the base.
if TYPE_CHECKING:

    class _SegmentFields(Strict): ...

    class _ReaderFields(Strict): ...

else:
    _SegmentFields, _ReaderFields = model_of(SegmentArguments), model_of(ReaderArguments)

_LISTS = {
    each.name
    for declared in (SegmentArguments, MonitorArguments, ReaderArguments)
    for each in offered(declared)
    if each.item_type
}


class JobOptions(Strict):
    def given(self) -> dict[str, Any]:
        """Those for the library."""
        raise NotImplementedError


class PostedSignal(JobOptions):
    signal: Rows
    sample_rate: Positive | None = None


class PostedFile(_ReaderFields, JobOptions):
    def for_reader(self) -> dict[str, Any]:
        options = self.model_dump(include=set(_ReaderFields.model_fields))
        # A single field may hold several names, as --channels does.
        if len(options["channels"] or ()) == 1:
            [options["channels"]] = options["channels"]
        return options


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


def signal_or_file(as_json: type[PostedSignal], as_form: type[PostedFile]) -> dict[str, Any]:
    form = as_form.model_json_schema()
    form["properties"] = {"file": {"type": "string", "format": "binary"}, **form["properties"]}
    content = {
        "application/json": {"schema": as_json.model_json_schema()},
        "multipart/form-data": {"schema": {**form, "required": ["file"]}},
    }
    return {"requestBody": {"required": True, "content": content}}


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
    signal, source, options = await read_posted(node, request, SignalRequest, FileRequest)
    await _check(node, source, len(signal), options)
    return await submit(node, response, source, options, signal)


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


async def read_posted(
    node: Node, request: Request, as_json: type[PostedSignal], as_form: type[PostedFile]
) -> Posted:
    await node.store.jobs.check_room()
    is_file = request.headers.get("content-type", "").lower().startswith("multipart/")
    if is_file:
        return await _read_file(node, request, as_form)
    signal, source, options = await _read_json(node, request, as_json)
    return signal, *with_choice(source, options)


def with_choice(source: JobSource, options: dict[str, Any]) -> tuple[JobSource, dict[str, Any]]:
    """A job has the preset that "auto" chose among its options, and a note that says so."""
    if options.get("preset") != "auto":
        return source, options
    channels = {"channels": source.channels, "kinds": options.get("kinds") or source.kinds}
    preset = with_chosen_preset(options | channels, source.units)["preset"]
    return source.model_copy(update={"notes": [choice_note(preset)]}), options | {"preset": preset}


async def _read_json(node: Node, request: Request, model: type[PostedSignal]) -> Posted:
    body = await request.body()
    posted = await compute(node, lambda: model.model_validate(loads(body)))
    signal = await compute(node, lambda: as_signal(_as_floats(posted.signal)))
    channels = [str(number) for number in range(signal.shape[1])]
    return (
        signal,
        JobSource(start=0, end=len(signal), sample_rate=posted.sample_rate, channels=channels),
        posted.given(),
    )


def _as_floats(rows: Any) -> Any:
    try:
        return as_array(rows, np.float64)
    except ValueError:
        # The library names what is wrong with them.
        return rows


async def _read_file(node: Node, request: Request, model: type[PostedFile]) -> Posted:
    async with request.form(max_files=1) as form:
        if not isinstance(upload := form.get("file"), UploadFile):
            raise Refusal("bad_request", "the form needs the recording as a file, in a field named `file`")
        posted = await compute(node, lambda: model.model_validate(_fields_of(form), strict=False))
        name, limit = (upload.filename or "")[-255:], node.settings.max_job_values
        recording = await compute(
            node,
            lambda: read_recording(
                upload.file.read(), name=name or None, max_values=limit, **posted.for_reader()
            ),
        )
    options = posted.given()
    preset, terms, kinds = options.get("preset"), posted.for_reader()["channels"], options.pop("kinds", None)
    limits = await compute(node, lambda: on_channels(options.get("limits") or {}, recording.channels))
    recording = await compute(node, lambda: fitted(recording, preset, terms, kinds, "`channels`", limits))
    options |= ({"preset": recording.preset} if preset == "auto" else {}) | (
        {"limits": limits} if limits else {}
    )
    source = JobSource(
        file_name=name,
        start=0,
        end=len(recording.signal),
        sample_rate=recording.sample_rate,
        channels=recording.channels,
        start_time=recording.start_time,
        kinds=recording.kinds,
        units=recording.units,
        notes=recording.notes,
        warnings=recording.warnings,
    )
    return np.asarray(recording.signal, np.float64), source, options


def _fields_of(form: FormData) -> dict[str, Any]:
    """A form has no way to write an object or an empty list, so those are typed as in the commands."""
    fields: dict[str, Any] = {
        name: form.getlist(name) if name in _LISTS else form[name] for name in form if name != "file"
    }
    if "limits" in fields:
        fields["limits"] = parse_limits(map(str, form.getlist("limits")))
    if fields.get("detectors") in (["none"], [""]):
        fields["detectors"] = []
    return fields


async def submit(
    node: Node,
    response: Response,
    source: JobSource,
    options: dict[str, Any],
    signal: NDArray[np.float64] | None = None,
) -> Job:
    preview = "" if signal is None else await compute(node, lambda: _preview(signal, source))
    job = await node.store.jobs.submit(source, options, signal, preview)
    response.headers["Location"] = f"/v1/jobs/{job.id}"
    return job


def _preview(signal: NDArray[np.float64], source: JobSource) -> str:
    bins = Bins(0, len(signal), -(-signal.size // _PREVIEW_VALUES), source.channels, [])
    bins.add_samples(0, signal)
    return bins.to_envelope().model_dump_json()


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


@router.get("/jobs/{id}/envelope", response_model=Envelope)
async def get_job_envelope(job: ReadableJob, node: ThisNode) -> Response:
    """A posted signal's minima and maxima, for drawing."""
    if not (preview := await node.store.jobs.envelope(job.id)):
        raise no_such("posted signal in job", job.id)
    return Response(preview, media_type="application/json")
