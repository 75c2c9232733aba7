"""Whether a segmentation job is within every limit, and what would be if it is not."""

import math
from typing import Any

from ...offline import estimate_seconds
from ...offline._plan import TooLarge, what_would_work
from .._errors import Refusal
from .._settings import Settings


def check_job(limits: Settings, length: int, width: int, rate: float | None, options: dict[str, Any]) -> None:
    """`length` leaves out long gaps. Raises Refusal, or the library's ValueError."""
    if length == 0:
        raise Refusal("bad_request", "there are no samples to segment")
    if width > limits.max_channels:
        raise Refusal("over_limit", f"{width} channels are more than {limits.max_channels} (--max-channels)")
    if (cause := _excess(limits, length, width, rate, options)) is None:
        return
    advice = what_would_work(
        length,
        width,
        options | {"sample_rate": rate},
        most_seconds=limits.max_job_seconds,
        most_values=limits.max_job_values,
        auto_cost="the auto cost",
    )
    raise Refusal("over_limit", f"the request is too large: {cause}{advice}")


def _excess(
    limits: Settings, length: int, width: int, rate: float | None, options: dict[str, Any]
) -> str | None:
    if length * width > limits.max_job_values:
        return f"a job holds up to {limits.max_job_values:,} values (--max-job-values)"
    try:
        needed = estimate_seconds(length, width, rate, **options)
    except TooLarge:
        needed = math.inf
    if needed <= limits.max_job_seconds:
        return None
    took = "too much time or memory" if needed == math.inf else f"about {needed:.0f} s"
    return f"this would take {took}, and the limit is {limits.max_job_seconds:g} s (--max-job-seconds)"
