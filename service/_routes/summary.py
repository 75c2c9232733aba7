import asyncio
import math
from datetime import UTC, tzinfo
from typing import Annotated
from zoneinfo import ZoneInfo

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field

from .._errors import Refusal
from .._timeline.heart_rates import DECIMALS
from .._timeline.periods import Every, LocalCalendar, Period
from .._timeline.summary import Totals, listed_periods, totals_by_period
from .common import ReadableSession, ThisNode, json_response
from .ranges import ClockRange

router = APIRouter(prefix="/v1/sessions/{id}", tags=["sessions"])

_DECIMALS = 6


class SummaryItem(BaseModel):
    earliest: float = Field(alias="from", description="Seconds since 1970")
    latest: float = Field(alias="to")
    recorded_seconds: float = Field(description="The time for which any channel has a value")
    still_seconds: float = Field(description="0 unless the preset is `imu`")
    moving_seconds: float
    states: dict[int, float] = Field(description="Seconds by state")
    alarms: dict[str, int] = Field(description="Counts by event")
    heart_rate: float | None = Field(default=None, description="Only under `ecg`: mean beats a minute")
    heart_rate_seconds: float = Field(default=0, description="Only under `ecg`: the time that has a rate")


class Summary(BaseModel):
    items: list[SummaryItem]
    state_names: dict[int, str] = Field(description="What people have called the states")
    segmented_until: int = Field(description="Later samples count as recorded, and are in no state yet")


@router.get("/summary", response_model=Summary)
async def get_summary(
    session: ReadableSession,
    node: ThisNode,
    asked: ClockRange,
    every: Annotated[Every, Query(description="A day, an hour or a quarter on the zone's clock")] = "1d",
    zone: Annotated[str, Query(max_length=64, description="Such as Europe/Paris; by default UTC")] = "",
) -> Response:
    """Time and alarms by period. The first and the last are cut off at `from` and `to`."""
    earliest, latest = asked.earliest, asked.latest
    limits = Period(-math.inf if earliest is None else earliest, math.inf if latest is None else latest)
    calendar = LocalCalendar(every, await asyncio.to_thread(_zone, zone), limits)
    totals = await totals_by_period(node.store, session, *await asked.whole(node, session), calendar)
    names = (await node.store.states.of(session.id)).names

    def answer() -> Response:
        periods, is_ecg = listed_periods(totals, calendar, limits), session.settings.preset == "ecg"
        items = [_item(each, totals.get(each, Totals()), is_ecg) for each in periods]
        state_names = {str(state): name for state, name in sorted(names.items())}
        return json_response(
            {"items": items, "state_names": state_names, "segmented_until": session.segmented_until}
        )

    return await asyncio.to_thread(answer)


def _zone(name: str) -> tzinfo:
    try:
        return ZoneInfo(name) if name else UTC
    except (KeyError, ValueError, OSError):
        raise Refusal("bad_request", f"there is no zone {name!r}; give a name such as Europe/Paris") from None


def _item(period: Period, totals: Totals, is_ecg: bool) -> dict[str, object]:
    heart = {
        "heart_rate": round(60 * totals.beats / totals.beating, DECIMALS) if totals.beating else None,
        "heart_rate_seconds": round(totals.beating, _DECIMALS),
    }
    return {
        "from": period.begins,
        "to": period.ends,
        "recorded_seconds": round(totals.recorded, _DECIMALS),
        "still_seconds": round(totals.still, _DECIMALS),
        "moving_seconds": round(totals.moving, _DECIMALS),
        "states": {state: round(seconds, _DECIMALS) for state, seconds in sorted(totals.states.items())},
        "alarms": dict(sorted(totals.alarms.items())),
        **(heart if is_ecg else {}),
    }
