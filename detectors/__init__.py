"""Online change detection: arrays in, alarms out."""

from hinkley.detectors._alarm import Alarm
from hinkley.detectors._monitor import Monitor, warm_up
from hinkley.detectors._scan import DeltaSquared, delta_squared

__all__ = ["Alarm", "DeltaSquared", "Monitor", "delta_squared", "warm_up"]
