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
            what = (
                ", ".join(event["changes"]) if event["kind"] == "change" else event["kind"].replace("_", " ")
            )
            clock = f" [{datetime.fromtimestamp(event['time']):%H:%M:%S}]" if "time" in event else ""
            when = f"at {place(event['index'])}{clock}, from {place(event['onset'])}"
            # The first release stored no severity.
            severity = f" ({event['severity']})" if "severity" in event else ""
            return f"{when}: {what or 'change'} in {', '.join(event['channels'])}{severity}"
        case "segmentation":
            cuts = (
                f"cuts at {', '.join(map(place, points))}" if (points := event["change_points"]) else "no cut"
            )
            labels = "".join(f"; {each['label']} from {place(each['start'])}" for each in event["labels"])
            span = f"{place(event['start'])} to {place(event['segmented_until'])}"
            return f"{span}: {event['error'] or cuts}{labels}"
        case "break":
            return f"the clock jumped by {event['seconds']:+.3f} s at {place(event['index'])}"
        case "sensitivity":
            return f"{event['sensitivity']:g} from {place(event['index'])}"
        case "amended":
            return ", ".join(name for name in ("tags", "keep", "sensitivity") if name in event)
        case "review":
            return f"{event['key']}: {event['review']['verdict'] if event['review'] else 'withdrawn'}"
        case "annotation":
            return f"edited, now at revision {event['revision']}"
        case "session":
            return f"{event['state']} at {place(event['next_index'])}"
    return str(event.get("message", ""))
