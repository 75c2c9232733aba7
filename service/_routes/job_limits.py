"""Whether a segmentation job is within every limit, and what would be if it is not."""

import math
from bisect import bisect_left
from typing import Any

from ...offline import estimate_seconds
from .._errors import Refusal
from .._settings import Settings


def check_job(limits: Settings, length: int, width: int, rate: float | None, options: dict[str, Any]) -> None:
    """`length` leaves out long gaps. Raises Refusal, or the library's ValueError."""
    if length == 0:
        raise Refusal("bad_request", "there are no samples to segment")
    if width > limits.max_channels:
        raise Refusal("over_limit", f"{width} channels are more than {limits.max_channels} (--max-channels)")

    def seconds(samples: int, asked: dict[str, Any]) -> float:
        try:
            return estimate_seconds(samples, width, rate, **asked)
        except ValueError as error:
            if "is too large" not in str(error):
                raise
            return math.inf

    def excess(samples: int, asked: dict[str, Any]) -> str | None:
        if samples * width > limits.max_job_values:
            return f"a job holds up to {limits.max_job_values:,} values (--max-job-values)"
        if (needed := seconds(samples, asked)) > limits.max_job_seconds:
            took = "too much time or memory" if needed == math.inf else f"about {needed:.0f} s"
            return (
                f"this would take {took}, and the limit is {limits.max_job_seconds:g} s (--max-job-seconds)"
            )
        return None

    def fits(samples: int, asked: dict[str, Any], if_refused: bool = False) -> bool:
        try:
            return excess(samples, asked) is None
        except ValueError:
            return if_refused

    if (cause := excess(length, options)) is None:
        return
    # Advice is only given if it passes this same test.
    longest = bisect_left(range(1, length), True, key=lambda n: not fits(n, options, if_refused=True))
    remedies = [f"at most {longest:,} samples at a time"] if longest and fits(longest, options) else []
    steps = (2**power for power in range(1, 14) if 2**power * 100 < length)
    if step := next((each for each in steps if fits(length, options | {"frame_step": each})), None):
        remedies.append(f"frame_step={step}")
    if options and fits(length, {}):
        remedies.append("the auto cost with no other option")
    advice = f". What would work: {'; or '.join(remedies)}" if remedies else ""
    raise Refusal("over_limit", f"the request is too large: {cause}{advice}")
