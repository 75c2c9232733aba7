import json
from collections import Counter
from typing import Annotated, Any

from fastapi import APIRouter, Body, Response
from numpy.typing import ArrayLike
from pydantic import BaseModel, Field

from ..._core.option_models import Name, Strict
from ...client._messages import Positive, Rows
from ...offline import Classifier, train
from .._access.tokens import Grant
from .._errors import Refusal
from .._exports.reading import Stretches
from .._ingest.opening import fitting_model
from .._node import Node
from .._records import Session, check_name
from .._records.changes import pieces
from .._review.training import Example, LeftOut, usable
from .common import BulkRoute, Caller, ManagedSession, ThisNode, compute
from .ranges import RangeFields

router = APIRouter(prefix="/v1", tags=["classification"], route_class=BulkRoute)

_MAX_FRAGMENTS = 5000


class Fragment(RangeFields):
    """Either `data`, or a range of a stored session."""

    data: Rows | None = None
    session: Name | None = None


class LabelledFragment(Fragment):
    label: Name


class Training(Strict):
    """The arguments of `train`. Fragments of sessions bring their own rate and channels."""

    name: Name
    fragments: list[LabelledFragment] = Field(default=[], max_length=_MAX_FRAGMENTS)
    annotations_of: list[Name] = Field(
        default=[],
        max_length=1000,
        description="In place of `fragments`: these sessions' labelled annotations",
    )
    labels: list[str] | None = Field(default=None, max_length=100, description="Only annotations with these")
    sample_rate: Positive | None = None
    channels: list[Name] | None = None
    order: int | None = None
    estimator: Name | None = None
    rule: Name | None = None
    features: list[Name] | None = None


class Classifying(Strict):
    fragments: list[Fragment] = Field(min_length=1, max_length=_MAX_FRAGMENTS)
    sample_rate: Positive | None = None


class Attachment(Strict):
    name: Name


class Summary(BaseModel):
    name: str
    labels: list[str]
    sample_rate: float | None
    channels: list[str] | int
    min_samples: int
    accuracy: float | None = Field(description="Balanced, cross-validated on the training fragments")


class Trained(Summary):
    fragments: dict[str, int] = Field(description="How many of each label it learnt from")
    left_out: list[LeftOut] = Field(description="Labelled annotations that it could not use")


class Names(BaseModel):
    items: list[str]


class Verdict(BaseModel):
    label: str | None = Field(description="null for a flat fragment")
    scores: dict[str, float]


class Verdicts(BaseModel):
    items: list[Verdict]


@router.get("/classifiers")
async def list_classifiers(node: ThisNode, caller: Caller) -> Names:
    caller.require("read")
    return Names(items=await node.store.classifiers.names())


@router.post("/classifiers", status_code=201)
async def train_classifier(request: Training, node: ThisNode, caller: Caller) -> Trained:
    """Train on labelled fragments or annotations, and store the model, in place of any of the same name."""
    caller.require_everywhere("admin")
    check_name("classifier name", request.name)
    if bool(request.fragments) == bool(request.annotations_of) or (request.fragments and request.labels):
        raise Refusal("bad_request", "give either `fragments`, or `annotations_of` and perhaps `labels`")
    options = request.model_dump(exclude={"name", "fragments", "annotations_of", "labels"}, exclude_none=True)
    left_out: list[LeftOut] = []
    if request.fragments:
        signals, sessions = await _load(node, caller, list(request.fragments))
        labels = [fragment.label for fragment in request.fragments]
    else:
        sessions = [await node.store.sessions.get(name) for name in dict.fromkeys(request.annotations_of)]
        found = await _annotated(node, sessions, request.labels)
        examples, left_out, options["order"] = await compute(node, lambda: usable(found, request.order))
        signals, labels = [each.signal for each in examples], [each.label for each in examples]
    if sessions:
        options = {"sample_rate": sessions[0].sample_rate, "channels": sessions[0].channels, **options}
    classifier = await compute(node, lambda: train(signals, labels, **options))
    await compute(node, lambda: _check_fits(classifier, sessions))
    summary = await _store(node, request.name, classifier)
    return Trained(**dict(summary), fragments=Counter(labels), left_out=left_out)


@router.put("/classifiers/{name}")
async def upload_classifier(
    name: str, model: Annotated[dict[str, Any], Body()], node: ThisNode, caller: Caller
) -> Summary:
    """Store a model that `hinkley train` wrote."""
    caller.require_everywhere("admin")
    check_name("classifier name", name)
    return await _store(node, name, await compute(node, lambda: Classifier.from_json(json.dumps(model))))


@router.get("/classifiers/{name}", response_model=dict[str, Any])
async def download_classifier(name: str, node: ThisNode, caller: Caller) -> Response:
    caller.require("read")
    return Response(await node.store.classifiers.get(name), media_type="application/json")


@router.delete("/classifiers/{name}", status_code=204)
async def delete_classifier(name: str, node: ThisNode, caller: Caller) -> None:
    """Sessions that it is attached to keep their copy."""
    caller.require_everywhere("admin")
    await node.store.classifiers.delete(name)


@router.post("/classifiers/{name}/classifications")
async def classify(name: str, request: Classifying, node: ThisNode, caller: Caller) -> Verdicts:
    caller.require("read")
    model = await node.store.classifiers.get(name)
    signals, sessions = await _load(node, caller, request.fragments)

    def label_each() -> Verdicts:
        classifier = Classifier.from_json(model)
        _check_fits(classifier, sessions)
        return Verdicts(
            items=[Verdict(**classifier.classify(s, request.sample_rate).to_dict()) for s in signals]
        )

    return await compute(node, label_each)


@router.put("/sessions/{id}/classifier", status_code=204)
async def attach_classifier(session: ManagedSession, request: Attachment, node: ThisNode) -> None:
    """The worker labels the segments of buffers from now on."""
    model = await fitting_model(node, request.name, session.settings)
    await node.store.classifiers.attach(session, request.name, model)


@router.delete("/sessions/{id}/classifier", status_code=204)
async def detach_classifier(session: ManagedSession, node: ThisNode) -> None:
    await node.store.classifiers.attach(session)


async def _load(
    node: Node, caller: Grant, fragments: list[Fragment]
) -> tuple[list[ArrayLike], list[Session]]:
    signals: list[Any] = []
    sessions: dict[str, Session] = {}
    room = node.settings.max_job_values
    for number, fragment in enumerate(fragments):
        if (fragment.data is None) == (fragment.session is None):
            raise Refusal("bad_request", f"fragment {number} needs either `data` or `session`")
        if fragment.session is None:
            signals.append(fragment.data)
            continue
        caller.require("read", check_name("session id", fragment.session))
        session = sessions.get(fragment.session) or await node.store.sessions.get(fragment.session)
        sessions[session.id] = session
        start, end = await fragment.asked().stored(node, session)
        if (room := room - (end - start) * len(session.channels)) < 0:
            raise Refusal("over_limit", f"the fragments hold over {node.settings.max_job_values} values")
        signals.append(await node.store.samples.read(session, start, end))
    return signals, list(sessions.values())


async def _annotated(node: Node, sessions: list[Session], labels: list[str] | None) -> list[Example]:
    """An example for each piece of an annotation between breaks; an empty one if no sample is left."""
    examples: list[Example] = []
    room = node.settings.max_job_values
    for session in sessions:
        if session.channels != sessions[0].channels:
            raise Refusal("bad_request", f"sessions {sessions[0].id!r} and {session.id!r} differ in channels")
        changes = await node.store.details.changes(session.id, session.first_index)
        stretches = Stretches(node.store, session, session.next_index)
        for each in (await node.store.annotations.within(session.id)).items:
            if not each.label.strip() or (labels is not None and each.label not in labels):
                continue
            # An instant, such as a file's marker, is no example of anything.
            if each.end - each.start == 1 and labels is None:
                continue
            parts = pieces(changes, max(each.start, session.first_index), each.end)
            for start, end in parts or [(0, 0)]:
                if (room := room - (end - start) * len(session.channels)) < 0:
                    raise Refusal(
                        "over_limit",
                        f"the annotations hold over {node.settings.max_job_values:,} values "
                        "(--max-job-values); choose fewer with `labels`",
                    )
                examples.append(Example(session.id, each.key, each.label, await stretches.read(start, end)))
    return examples


def _check_fits(classifier: Classifier, sessions: list[Session]) -> None:
    for session in sessions:
        try:
            classifier.check_fits(session.sample_rate, session.channels)
        except ValueError as error:
            raise ValueError(f"session {session.id!r} does not fit: {error}") from None


async def _store(node: Node, name: str, classifier: Classifier) -> Summary:
    await node.store.classifiers.put(name, classifier.to_json())
    facts = {field: getattr(classifier, field) for field in Summary.model_fields if field != "name"}
    return Summary(name=name, **facts)
