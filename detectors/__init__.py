"""Online change detection: arrays in, alarms out."""

from ._alarm import Alarm
from ._compiling import warm_up
from ._monitor import Monitor
from ._scan import DeltaSquared, delta_squared

__all__ = ["Alarm", "DeltaSquared", "Monitor", "delta_squared", "warm_up"]
