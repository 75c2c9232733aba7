"""Events as lines for a terminal."""

import json
from datetime import datetime
from typing import Any

from ..._core.text import printable


def print_event(event: dict[str, Any], as_json: bool = False, sample_rate: float | None = None) -> None:
    """Positions are in seconds if the rate is known, else in samples."""
    if as_json:
        print(json.dumps(event), flush=True)
    else:
        line = f"{event.get('session', ''):<10} {event['type']:<12} {_details(event, sample_rate)}"
        print(printable(line), flush=True)


def _details(event: dict[str, Any], sample_rate: float | None) -> str:
    def place(index: int) -> str:
        return f"{index / sample_rate:.2f} s" if sample_rate else f"sample {index}"

    match event["type"]:
        case "alarm":
            clock = f" [{datetime.fromtimestamp(event['time']):%H:%M:%S}]" if "time" in event else ""
            when = f"at {place(event['index'])}{clock}, from {place(event['onset'])}"
            # The first release stored no severity.
            marks = [event.get("severity"), event["urgent"] and "URGENT", event.get("backlog") and "backlog"]
            weight = ", ".join(filter(None, marks))
            return f"{when}: {_what(event)} in {', '.join(event['channels'])}{weight and f' ({weight})'}"
        case "segmentation":
            cuts = (
                f"cuts at {', '.join(map(place, points))}" if (points := event["change_points"]) else "no cut"
            )
            labels = "".join(f"; {each['label']} from {place(each['start'])}" for each in event["labels"])
            labels += _states(event)
            span = f"{place(event['start'])} to {place(event['segmented_until'])}"
            return f"{span}: {event['error'] or cuts}{labels}"
        case "break":
            return f"the clock jumped by {event['seconds']:+.3f} s at {place(event['index'])}"
        case "sensitivity":
            return f"{event['sensitivity']:g} from {place(event['index'])}"
        case "limits":
            return f"{_typed(event['limits']) or 'none'} from {place(event['index'])}"
        case "amended":
            return ", ".join(name for name in ("tags", "keep", "sensitivity", "limits") if name in event)
        case "state":
            return (
                f"{event['state']} is called {event['name']}"
                if event["name"]
                else f"{event['state']} has no name"
            )
        case "review":
            review = event["review"] or {"verdict": "withdrawn"}
            return f"{event['key']}: {review['verdict']}" + (
                f" by {review['by']}" if review.get("by") else ""
            )
        case "annotation":
            return f"edited, now at revision {event['revision']}"
        case "session":
            return f"{event['state']} at {place(event['next_index'])}"
    return str(event.get("message", ""))


def _what(alarm: dict[str, Any]) -> str:
    if alarm["kind"] != "change":
        return str(alarm["kind"]).replace("_", " ")
    return ", ".join(alarm["changes"]) if alarm["event"] in alarm["changes"] else str(alarm["event"])


def _states(event: dict[str, Any]) -> str:
    """Of a segmentation's stretches, by name where they have one. An earlier release sends none."""
    pairs = zip(event.get("states") or (), event.get("state_names") or (), strict=False)
    states = [name or str(state) for state, name in pairs if state is not None]
    return f"; state{'s' * (len(states) > 1)} {', '.join(states)}" if states else ""


def _typed(limits: dict[str, list[float | None]]) -> str:
    """As --limits takes them."""
    return ",".join(
        f"{name}={':'.join('' if each is None else f'{each:g}' for each in bounds)}"
        for name, bounds in limits.items()
    )
