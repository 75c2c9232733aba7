"""Online change detection: arrays in, alarms out."""

from ._alarm import Alarm
from ._compiling import warm_up
from ._monitor import Monitor
from ._scan import DeltaSquared, delta_squared
from ._views import alarms_to_frame, plot_alarms

__all__ = ["Alarm", "DeltaSquared", "Monitor", "alarms_to_frame", "delta_squared", "plot_alarms", "warm_up"]
