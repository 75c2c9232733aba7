"""The noise floor: movement too small to matter, found without knowing any units.

An accelerometer carries its own yardstick, since its readings have the length of gravity. Its floor is a
fixed share of that. Every other sensor moves with it, so it gets the floor that stands to its own usual
activity as the accelerometer's floor does to the accelerometer's. Where no sensor shows gravity, the floor
is a share of each sensor's usual activity.
"""

from ._layout import TINY, State, routine

_PRECISION = 1e-7  # Of a channel's power. Less is rounding, or what is left of a pure tone or of a copy.

# Bounds on mean square / activity. Below them a sensor has no steady part; above them the steady part is an
# offset, since no accelerometer is that quiet.
_LEAST_STEADINESS, _MOST_STEADINESS = 6.0, 1e9
_ASSUMED_STEADINESS = 50.0  # That of a walk.


@routine()
def least_variance(state: State, c: int) -> float:
    """What every test adds to a variance: the noise floor, and the limits of the sensor and of float32."""
    channel, intake = state.channels[c], state.intakes[c]
    rounding = 0.16 * intake.quantum**2 if intake.flickers else 0.0
    return float(channel.floor + rounding + _PRECISION * channel.power + TINY)


@routine()
def update_floors(state: State) -> None:
    """Call it before the frame is closed, while the channels still hold its sums."""
    plan, size = state.plan, state.plan.sensor_size
    for c in range(plan.channels):
        channel = state.channels[c]
        if not channel.counted:
            continue
        channel.floor_frames += 1
        gain = 1 / min(channel.floor_frames, plan.floor_memory)
        square = (channel.sums[0] / channel.counted + state.intakes[c].origin) ** 2
        activity = 0.0
        for band in range(1, 1 + plan.bands):
            activity += channel.sums[band] / channel.counted
        if channel.floor_frames > 8 and channel.activity > 1e-100:
            # One wild reading must not deafen the monitor for minutes.
            activity = min(activity, 1e3 * channel.activity)
            square = min(square, 1e3 * (channel.square + channel.activity))
        channel.square += gain * (square + activity - channel.square)
        channel.activity += gain * (activity - channel.activity)

    # A magnetometer is steady too, but by custom it comes after the accelerometer.
    gravity, steadiness = -1, _ASSUMED_STEADINESS
    for first in range(0, plan.channels, size):
        square, activity = _sensor_sums(state, first)
        least = _LEAST_STEADINESS if gravity < 0 else 10 * steadiness
        if least * activity < square < _MOST_STEADINESS * activity:
            gravity, steadiness = first, square / activity

    for first in range(0, plan.channels, size):
        yardstick = steadiness * _sensor_sums(state, first)[1] / size
        for c in range(first, first + size):
            channel = state.channels[c]
            channel.floor = plan.floor**2 * yardstick
            channel.level_floor = (plan.tilt_floor if first == gravity else plan.level_floor) ** 2 * yardstick


@routine()
def _sensor_sums(state: State, first: int) -> tuple[float, float]:
    square, activity = 0.0, TINY
    for c in range(first, first + state.plan.sensor_size):
        square, activity = square + state.channels[c].square, activity + state.channels[c].activity
    return square, activity
