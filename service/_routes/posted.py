"""Reads the signal or the file that a job is posted with."""

import io
import zipfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PureWindowsPath
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from fastapi import Request
from numpy.typing import NDArray
from pydantic import Field
from starlette.datastructures import FormData, UploadFile

from ..._core.monitor_settings import Settings as MonitorArguments
from ..._core.option_models import Strict, model_of
from ..._core.options import offered
from ..._core.signals import as_signal
from ..._core.text import printable
from ...client._messages import Positive, Rows, as_array
from ...offline._options import Options as SegmentArguments
from ...recordings import Recording, read_recording
from ...recordings._channels.fitting import choice_note, fitted
from ...recordings._channels.limits import on_channels, parse_limits
from ...recordings._labels import LABEL_COLUMN, events_in
from ...recordings._options import Options as ReaderArguments
from ...recordings._shown_labels import Label, shown_labels
from .._bulk import loads
from .._errors import Refusal
from .._ingest.agreement import with_chosen_preset
from .._node import Node
from .._records import JobSource
from .._records.results import Stretch
from .._timeline.envelope import Bins, Envelope
from .common import compute

_PREVIEW_VALUES = 64_000
_MOST_FILES = 32
_EVENTS, _MOST_EVENT_BYTES = "_events.tsv", 4 * 2**20
_MOST_LABEL_LETTERS = 256


class Posted(NamedTuple):
    signal: NDArray[np.float64]
    source: JobSource
    #: For the library.
    options: dict[str, Any]
    labels: Sequence[Label] = ()
    label_notes: Sequence[str] = ()


class PostedEnvelope(Envelope):
    labels: list[Stretch] = Field(default=[], description="A file's own. An instant covers one sample")
    label_notes: list[str] = Field(default=[], description="Which labels are left out, for being too many")


# Made at run time, so a type checker sees only the base.
if TYPE_CHECKING:

    class _ReaderFields(Strict): ...

else:
    _ReaderFields = model_of(ReaderArguments)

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


def signal_or_file(as_json: type[PostedSignal], as_form: type[PostedFile]) -> dict[str, Any]:
    form = as_form.model_json_schema()
    file = {"type": "string", "format": "binary"}
    companions = {
        "type": "array",
        "items": file,
        "description": "A header's other files, and NAME_events.tsv",
    }
    form["properties"] = {"file": file, "companion": companions, **form["properties"]}
    content = {
        "application/json": {"schema": as_json.model_json_schema()},
        "multipart/form-data": {"schema": {**form, "required": ["file"]}},
    }
    return {"requestBody": {"required": True, "content": content}}


async def read_posted(
    node: Node, request: Request, as_json: type[PostedSignal], as_form: type[PostedFile]
) -> Posted:
    await node.store.jobs.check_room()
    is_file = request.headers.get("content-type", "").lower().startswith("multipart/")
    if is_file:
        return await _read_file(node, request, as_form)
    posted = await _read_json(node, request, as_json)
    return Posted(posted.signal, *with_choice(posted.source, posted.options))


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
    return Posted(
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
    async with request.form(max_files=_MOST_FILES) as form:
        upload, companions = form.get("file"), form.getlist("companion")
        if not isinstance(upload, UploadFile):
            raise Refusal("bad_request", "the form needs the recording as a file, in a field named `file`")
        if len(form.getlist("file")) > 1:
            raise Refusal("bad_request", "a job takes one `file`; send its data files as `companion`")
        posted = await compute(node, lambda: model.model_validate(_fields_of(form), strict=False))
        name, limit = (upload.filename or "")[-255:], node.settings.max_job_values
        recording = await compute(node, lambda: _recording(upload, companions, posted, name, limit))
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
    labels = await compute(node, lambda: shown_labels(recording))
    return Posted(np.asarray(recording.signal, np.float64), source, options, *labels)


def _recording(
    upload: UploadFile, companions: Sequence[UploadFile | str], posted: PostedFile, name: str, limit: int
) -> Recording:
    events = [c for c in companions if isinstance(c, UploadFile) and (c.filename or "").endswith(_EVENTS)]
    data = [each for each in companions if each not in events]
    recording = read_recording(
        _zipped([upload, *data]) if data else upload.file.read(),
        name=name or None,
        max_values=limit,
        preset=posted.given().get("preset"),
        **posted.for_reader(),
    )
    if len(events) > 1:
        raise Refusal("bad_request", f"a job takes one file whose name ends in {_EVENTS}")
    return _with_events(recording, events[0]) if events else recording


def _with_events(recording: Recording, events: UploadFile) -> Recording:
    """Labels are only drawn, so a file of them that cannot be read does not stop the job."""
    name, warnings, found = printable((events.filename or "")[-255:]), list(recording.warnings), []
    try:
        if len(content := events.file.read(_MOST_EVENT_BYTES + 1)) > _MOST_EVENT_BYTES:
            raise ValueError(f"it is over {_MOST_EVENT_BYTES >> 20} MiB")
        found = events_in(content, name, recording.sample_rate, LABEL_COLUMN, warnings.append)
    except ValueError as error:
        cause = printable(str(error).removesuffix("; see --label-column"))[:500]
        warnings.append(f"the labels in {name} are left out: {cause}")
    return replace(recording, annotations=found or recording.annotations, warnings=warnings)


def _zipped(uploads: Sequence[UploadFile | str]) -> bytes:
    """The reader finds a header's data files beside it in an archive, and nowhere else."""
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for upload in uploads:
            name = PureWindowsPath(upload.filename or "").name if isinstance(upload, UploadFile) else ""
            if isinstance(upload, str) or not name or name in archive.namelist():
                raise Refusal("bad_request", "each `companion` must be a file with a name of its own")
            archive.writestr(name[-255:], upload.file.read())
    return content.getvalue()


def _fields_of(form: FormData) -> dict[str, Any]:
    """A form has no way to write an object or an empty list, so those are typed as in the commands."""
    fields: dict[str, Any] = {
        name: form.getlist(name) if name in _LISTS else form[name]
        for name in form
        if name not in ("file", "companion")
    }
    if "limits" in fields:
        fields["limits"] = parse_limits(map(str, form.getlist("limits")))
    if fields.get("detectors") in (["none"], [""]):
        fields["detectors"] = []
    return fields


def preview_of(posted: Posted) -> str:
    signal = posted.signal
    bins = Bins(0, len(signal), -(-signal.size // _PREVIEW_VALUES), posted.source.channels, [])
    bins.add_samples(0, signal)
    labels = [
        Stretch(start=start, end=end, label=text[:_MOST_LABEL_LETTERS]) for start, end, text in posted.labels
    ]
    return PostedEnvelope.model_construct(
        **dict(bins.to_envelope()), labels=labels, label_notes=list(posted.label_notes)
    ).model_dump_json()
