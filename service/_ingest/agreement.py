"""The settings of a new session, and whether a gateway that comes back asks for the same. No I/O."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from ..._core.channel_use import channel_kinds, preset_for
from ..._core.kinds import kinds_of
from ..._core.monitor_settings import Settings as MonitorArguments
from ...client._messages import MonitorSettings, SessionRequest
from .._errors import Refusal
from .._records import Session, SessionSettings
from .._records.changes import WANTED_FIELDS


def checked_settings(channels: Sequence[str], given: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `given` that may change while a session runs, in the one form that is stored and compared."""
    given = {name: given[name] for name in WANTED_FIELDS if name in given}
    try:
        checked = MonitorArguments(1, channels, **given)
    except ValueError as error:
        raise Refusal("bad_request", str(error)) from None
    limits = {name: list(bounds) for name, bounds in dict(checked.limits or {}).items()}
    return {name: limits if name == "limits" else checked.sensitivity for name in given}


def with_chosen_preset(settings: dict[str, Any], units: Sequence[str] | None) -> dict[str, Any]:
    """A monitor's arguments, with "auto" replaced by its choice. Unlike the monitor, this knows the units."""
    if settings.get("preset") != "auto":
        return settings
    try:
        given = MonitorArguments(1, settings["channels"], kinds=settings.get("kinds")).kinds
    except ValueError as error:
        raise Refusal("bad_request", str(error)) from None
    by_name = channel_kinds(settings["channels"], given)
    by_unit = kinds_of(settings["channels"], units)
    kinds = [unit if name == "unknown" else name for name, unit in zip(by_name, by_unit, strict=True)]
    return settings | {"preset": preset_for(kinds)} | ({"kinds": kinds} if kinds != by_name else {})


def settings_for(request: SessionRequest) -> SessionSettings:
    names = request.names
    fields = with_chosen_preset(request.model_dump() | {"channels": names}, request.units)
    limits = checked_settings(names, fields)["limits"]
    return SessionSettings.model_validate(fields | {"limits": limits or None})


def check_same(request: SessionRequest, known: Session) -> None:
    """A gateway that resumes may leave options out, and may not know of a change that a person has made."""
    wanted, notes = settings_for(_filled_in(request, known)), known.notes
    for name in MonitorSettings.model_fields:
        stored, asked = getattr(known.settings, name), getattr(wanted, name)
        if name not in request.model_fields_set or asked == stored:
            continue
        if name in WANTED_FIELDS:
            is_fine = (asked or {}) in (notes.first[name], notes.asked_settings.get(name))
        elif name == "preset":
            # Whatever a later release would choose.
            is_fine = getattr(request, name) == notes.asked_preset
        else:
            # An earlier release may have known no kinds.
            is_fine = name == "kinds" and {*(stored or ())} <= {"unknown"}
        if not is_fine:
            remedy = "use another id, or delete it"
            if name in WANTED_FIELDS:
                remedy = "change that with PATCH or in the dashboard, or use another id"
            raise Refusal(
                "settings_differ", f"session {known.id!r} has {name} {stored!r}, not {asked!r}; {remedy}"
            )
    if request.units is not None and known.units not in (None, request.units):
        raise Refusal(
            "settings_differ", f"session {known.id!r} has units {known.units!r}; use another id, or delete it"
        )


def _filled_in(request: SessionRequest, known: Session) -> SessionRequest:
    """With the kinds and units that it leaves out, so that "auto" chooses as it would with them."""
    if request.names != known.channels:
        return request
    return request.model_copy(
        update={name: getattr(request, name) or getattr(known, name) for name in ("kinds", "units")}
    )


def asked_fields(request: SessionRequest, settings: SessionSettings, known: Session | None) -> dict[str, str]:
    """For the session's record, so that the same `open` is accepted again whatever changes meanwhile."""
    asked = request.model_dump(exclude_unset=True)
    fields = {"asked_preset": "auto"} if asked.get("preset") == "auto" else {}
    if known and (changeable := checked_settings(settings.channels, asked)):
        fields["asked_settings"] = json.dumps(known.notes.asked_settings | changeable)
    return fields


def choice_for(request: SessionRequest | None, session: Session) -> dict[str, Any]:
    """What a gateway that asked for "auto" is told."""
    is_auto = getattr(request, "preset", None) == "auto"
    return {"preset": session.settings.preset} if is_auto else {}
