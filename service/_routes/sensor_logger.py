from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from ...client._messages import SessionRequest
from .._errors import Refusal
from .._ingest import phones
from .._ingest.opening import open_session
from .._ingest.phone_readings import Push, Tracks, channel_names, sensor_names
from .._records import check_name
from .common import BulkRoute, Caller, ThisNode, compute

router = APIRouter(tags=["ingest"], route_class=BulkRoute)

PHONE_PATH = "/v1/sensor-logger"
# The app shows a server's answer only if it has this status.
SHOWN_ON_PHONE = 499


class Pushed(BaseModel):
    session: str | None = Field(description="null for the app's test message")


@router.post(PHONE_PATH)
async def push_from_phone(
    push: Push,
    node: ThisNode,
    caller: Caller,
    prefix: Annotated[str | None, Query(max_length=64, description="Put before the app's session id")] = None,
    sensors: Annotated[
        str, Query(max_length=200, description="Those with x, y and z")
    ] = "accelerometer,gyroscope",
    rate: Annotated[float | None, Query(ge=1, le=1000, description="By default, the first message's")] = None,
    preset: Annotated[str, Query(min_length=1, max_length=32)] = "imu",
) -> Pushed:
    """The push URL for the Sensor Logger app. Each recording becomes a session."""
    name = f"{caller.prefix if prefix is None else prefix}{push.session_id}"
    caller.require("ingest", name)
    if push.payload and all(reading.name == "test" for reading in push.payload):
        return Pushed(session=None)
    session = await node.store.sessions.find(check_name("session id", name))
    wanted = sensor_names(session.channels) if session else list(dict.fromkeys(sensors.split(",")))
    if session and channel_names(wanted) != session.channels:
        raise Refusal("settings_differ", f"session {name!r} is not a phone's; choose another ?prefix=")
    tracks = await compute(node, lambda: Tracks.of(push, wanted))
    if session is None:
        if not tracks.sensors:
            raise Refusal(
                "bad_request", f"the message has no readings of {sensors}; turn one on, or set ?sensors="
            )
        fields = {"channels": channel_names(list(tracks.sensors)), "preset": preset}
        request = await compute(
            node, lambda: SessionRequest.model_validate(fields | {"sample_rate": rate or tracks.rate()})
        )
        async with node.turn_at(name):
            # The message just before may have created it, with another estimate of the rate.
            session = (
                await node.store.sessions.find(name) or (await open_session(node, name, request)).session
            )
    if absent := {reading.name for reading in push.payload} & {*sensors.split(",")} - {
        *sensor_names(session.channels)
    }:
        cause = f"{', '.join(sorted(absent))} had no readings in the first message, and so has no channels"
        await phones.warn_of_lost_readings(node, session, cause)
    await phones.receive(node, session, push.message_id, tracks)
    return Pushed(session=name)
