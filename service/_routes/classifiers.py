import json
from typing import Annotated, Any

from fastapi import APIRouter, Body, Response
from numpy.typing import ArrayLike
from pydantic import BaseModel, Field

from ..._core.option_models import Name, Strict
from ...client._messages import Positive, Rows
from ...offline import Classifier, train
from .._access.tokens import Grant
from .._errors import Refusal
from .._ingest.opening import fitting_model
from .._node import Node
from .._records import Session, check_name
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
    fragments: list[LabelledFragment] = Field(min_length=1, max_length=_MAX_FRAGMENTS)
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
async def train_classifier(request: Training, node: ThisNode, caller: Caller) -> Summary:
    """Train on labelled fragments, and store the model, in place of any of the same name."""
    caller.require_everywhere("admin")
    check_name("classifier name", request.name)
    signals, sessions = await _load(node, caller, list(request.fragments))
    options = request.model_dump(exclude={"name", "fragments"}, exclude_none=True)
    if sessions:
        options = {"sample_rate": sessions[0].sample_rate, "channels": sessions[0].channels, **options}
    labels = [fragment.label for fragment in request.fragments]
    classifier = await compute(node, lambda: train(signals, labels, **options))
    await compute(node, lambda: _check_fits(classifier, sessions))
    return await _store(node, request.name, classifier)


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
