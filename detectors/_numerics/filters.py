"""Second-order filter sections, as (b0, b1, b2, a1, a2). Frequencies are in cycles a sample.

They are designed here because importing scipy.signal takes longer than loading every kernel.
"""

import math

from ..._core.jit import routine
from .records import Floats

Section = tuple[float, float, float, float, float]

PASS: Section = (1.0, 0.0, 0.0, 0.0, 0.0)
BUTTERWORTH = math.sqrt(0.5)


def low_pass(frequency: float, quality: float = BUTTERWORTH) -> Section:
    gain = (1 - math.cos(math.tau * frequency)) / 2
    return _section((gain, 2 * gain, gain), frequency, quality)


def high_pass(frequency: float) -> Section:
    gain = (1 + math.cos(math.tau * frequency)) / 2
    return _section((gain, -2 * gain, gain), frequency, BUTTERWORTH)


def notch(frequency: float, quality: float) -> Section:
    return _section((1.0, -2 * math.cos(math.tau * frequency), 1.0), frequency, quality)


def band_pass(low: float, high: float) -> tuple[Section, Section]:
    """A fourth-order Butterworth band-pass, or a high-pass if `high` is near or past Nyquist."""
    if high > 0.47:
        return high_pass(low), PASS
    low, high = math.tan(math.pi * low), math.tan(math.pi * high)
    width = high - low
    shifted = complex(-BUTTERWORTH, BUTTERWORTH) * width / 2
    spread = (shifted**2 - low * high) ** 0.5

    def section(pole: complex) -> Section:
        gain, digital = width / abs(1 - pole) ** 2, (1 + pole) / (1 - pole)
        return gain, 0.0, -gain, -2 * digital.real, abs(digital) ** 2

    return section(shifted + spread), section(shifted - spread)


def _section(numerator: tuple[float, float, float], frequency: float, quality: float) -> Section:
    damping = math.sin(math.tau * frequency) / (2 * quality)
    b0, b1, b2 = (b / (1 + damping) for b in numerator)
    return b0, b1, b2, -2 * math.cos(math.tau * frequency) / (1 + damping), (1 - damping) / (1 + damping)


@routine
def apply_sections(sections: Floats, memory: Floats, count: int, value: float) -> float:
    for at in range(count):
        value += 1e-120  # Silence would otherwise decay into denormal numbers, which are slow.
        output = sections[at, 0] * value + memory[at, 0]
        memory[at, 0] = sections[at, 1] * value - sections[at, 3] * output + memory[at, 1]
        memory[at, 1] = sections[at, 2] * value - sections[at, 4] * output
        value = output
    return value
