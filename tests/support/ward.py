"""A ward of real recordings under the manual's own paging rules."""

import re
import tomllib
from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from support.streams import gateway

MANUAL = Path(__file__).parents[2] / "docs/reference/paging.md"


def manuals_rules(phone):
    """Each goes to `phone`, under its own name."""
    rules = tomllib.loads("".join(re.findall(r"```toml\n(.*?)```", MANUAL.read_text(), re.DOTALL)))["rule"]
    return [
        {key: value for key, value in rule.items() if key != "alertmanager"}
        | {"notify": [phone.ntfy(rule["name"])]}
        for rule in rules
    ]


def yesterday_at(hour):
    """In the zone of the manual's rule for the night."""
    return (
        (datetime.now(ZoneInfo("Europe/Paris")) - timedelta(days=1)).replace(hour=hour, minute=0).timestamp()
    )


def replay(service, session, person, recording, began, signal=None):
    """Stream it, or its `signal`, as fast as the service takes it. The session stays open."""
    settings = {"sample_rate": float(recording["fs"]), "channels": recording["channels"].tolist()}
    with gateway(service, session, **settings, preset="imu", tags={"person": person}) as socket:
        socket.send(type="clock", index=0, time=began)
        socket.stream(recording["signal"] if signal is None else signal, rows=2000)
