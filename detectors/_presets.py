"""The presets: which detector answers to each name, and its constants, in seconds and hertz."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from .._core.monitor_settings import LEAST_ECG_RATE
from ._catalogue.beat_series import RATE, REGULARITY, SHAPES, BeatSeries
from ._catalogue.delta_axes import DeltaAxes
from ._catalogue.delta_rhythm import DeltaRhythm
from ._catalogue.delta_whitened import DeltaWhitened
from ._catalogue.kullback_bets import KullbackBets
from ._catalogue.kullback_lasting import KullbackLasting
from ._catalogue.movement import Movement
from ._catalogue.residual_windows import ResidualWindows
from ._catalogue.shift import Shift
from ._catalogue.surge import Surge
from ._naming import Change, brain_event, first_change, motion_event
from ._numerics.spheres import AXES
from ._stage import Detector, Stage, Urgent
from ._stages.band import Band
from ._stages.beats import Beats
from ._stages.gravity import Gravity
from ._stages.gross import Gross
from ._stages.leads import Leads
from ._stages.models import Models
from ._stages.sensors import Sensors
from ._stages.strangers import Strangers
from ._stages.trend import Trend
from ._stream import VECTORIAL
from ._urgent.fall import Fall
from ._urgent.lasting_surge import LastingSurge
from ._urgent.pause import Pause
from ._urgent.racing import Racing


@dataclass(frozen=True, kw_only=True)
class Preset:
    catalogue: dict[str, Detector]
    detectors: tuple[str, ...]  # Those that run unless others are asked for.
    stages: tuple[Stage, ...]  # Before any detector.
    without_energy: tuple[Stage, ...] = ()  # More, if that detector does not run.
    urgent: tuple[Urgent, ...] = ()
    event_of: Callable[[Change], str] = first_change
    is_major: Callable[[Change], bool] = lambda change: True
    #: In place of those two: the event of each detector, which then also says how large the change is.
    words: dict[str, str] | None = None
    #: The least effects go as `false_alarms_per_hour` to minus this power.
    steering: float = 0.1

    # Faster streams are averaged down to `rate`. One slower than `lowest_rate` is treated as if it had that
    # rate, so its windows keep enough samples. With no rate, every time counts samples.
    rate: float | None
    lowest_rate: float = 1.0
    frame: float  # Between decisions.
    low_pass: float = math.inf  # Filters at the door: this, and a notch at each of `mains`.
    mains: tuple[float, ...] = ()
    settle: float = 0.0  # How long the filters ring when a channel starts.
    keeps_spikes: bool = False  # Whether a value far from both its neighbours may be signal.
    largest_group: int  # Of channels in one vectorial model.
    gather: float = 0.0  # The longest wait for other channels to follow.
    hold: float = 0.0  # No other alarm for this long.

    # In samples.
    spoils: int = 1  # How many are not trusted after a hole.
    history: int  # How many are kept to explain an alarm; a power of two.
    paper_half_window: int


def _generic() -> Preset:
    scalar = Models(terms=12, learning=160, short_memory=256, youth_care=1.0)
    fused = KullbackBets(models=scalar, fused=True, scalar=scalar)
    catalogue = {
        "kullback_scalar": replace(fused, fused=False),
        "kullback_fused": fused,
        "kullback_vectorial": replace(fused, models=replace(scalar, form=VECTORIAL, terms=24)),
        "delta_squared": DeltaWhitened(),
        "level": ResidualWindows(signed=1.0),
        "energy": ResidualWindows(size=1.0),
    }
    return Preset(
        catalogue=catalogue,
        detectors=tuple(catalogue),
        stages=(Trend(memory=2048),),
        rate=None,
        frame=8,
        largest_group=8,
        gather=48,
        spoils=13,
        history=512,
        paper_half_window=128,
    )


def _imu() -> Preset:
    scalar = Models(terms=8, learning=2.4, short_memory=2, long_memory=20, clip=4)
    fused = KullbackLasting(
        models=scalar,
        fused=True,
        least=0.035,
        most=0.4,
        unusual=1.4,
        smoothing=0.75,
        lasts=0.5,
        least_shown=2.4,
        memory=10,
        focal=0.5,
    )
    catalogue = {
        "kullback_scalar": replace(fused, fused=False, least=0.08),
        "kullback_fused": fused,
        "kullback_vectorial": replace(fused, models=replace(scalar, form=VECTORIAL, terms=6), least=0.08),
        "delta_squared": DeltaAxes(window=2.56, reference=10, least=0.5, unusual=0.85, memory=8, faint=0.05),
        "level": Shift(window=0.8, reference=3.3, least_reference=0.5, keep=0.25, least=2.1, floors=5.7),
        "energy": Movement(
            window=1.2,
            gap=0.2,
            least_shown=2.2,
            memory=10,
            rise=1.1,
            fall=1.1,
            youth=1.0,
            keep=0.25,
            repeat=4,
        ),
    }
    return Preset(
        catalogue=catalogue,
        detectors=tuple(catalogue)[1:],
        stages=(
            Band(low=0.7, memory=20, shows_level=True),
            Sensors(
                of_gravity=0.06,
                of_movement=0.18,
                lent=0.034,
                most_borrowed=30,
                unsure=5.5,
                memory=60,
                rest_memory=600,
            ),
            Gravity(),
        ),
        urgent=(Fall(),),
        event_of=motion_event,
        is_major=_leaves_or_finds_rest,
        rate=25,
        lowest_rate=5,
        frame=0.08,
        largest_group=AXES,
        history=128,
        paper_half_window=64,
    )


def _leaves_or_finds_rest(change: Change) -> bool:
    quieter, louder = sorted((change.before, change.after))
    return quieter < 2 or louder > 25 * quieter


def _eeg() -> Preset:
    scalar = Models(terms=6, learning=6, short_memory=3, long_memory=30)
    fused = KullbackLasting(
        models=scalar,
        fused=True,
        least=0.08,
        most=0.5,
        unusual=1.0,
        smoothing=1.0,
        lasts=5,
        least_shown=4,
        memory=30,
        focal=1.0,
    )
    catalogue = {
        "kullback_scalar": replace(fused, fused=False, least=0.12),
        "kullback_fused": fused,
        "kullback_vectorial": replace(fused, models=replace(scalar, form=VECTORIAL, terms=12)),
        "delta_squared": DeltaRhythm(
            edges=(1, 4, 8, 14, 26, 32),
            window=6,
            reference=20,
            least_reference=13,
            least=0.038,
            steady=0.5,
            own_share=0.2,
            focal=2.5,
        ),
        "energy": Surge(
            bands=((3, 20), (8, 26)),
            quick_window=2.25,
            quick_rise=1.5,
            slow_window=4.5,
            slow_rise=0.5,
            slow_fall=1.5,
            reference=20,
            least_reference=3,
            unusual=0.5,
            behind=1.0,
            focal=1.8,
        ),
    }
    level = Shift(window=2, reference=10, least_reference=2, keep=0.25, least=10, floors=1)
    return Preset(
        catalogue=catalogue | {"level": level},
        detectors=tuple(catalogue),
        stages=(Band(low=2, memory=20), Strangers()),
        without_energy=(Gross(),),
        urgent=(LastingSurge(),),
        event_of=brain_event,
        is_major=lambda change: "energy" in change.detectors and change.after > change.before,
        rate=64,
        lowest_rate=25,
        frame=0.25,
        low_pass=28,
        mains=(50, 60),
        settle=0.5,
        largest_group=4,
        gather=0.5,
        history=1024,
        paper_half_window=128,
    )


def _heart() -> Preset:
    scalar = Models(terms=4, learning=0.08, short_memory=0.03, long_memory=1)
    fused = KullbackLasting(
        models=scalar,
        fused=True,
        least=8,
        most=20,
        unusual=1.0,
        smoothing=0.016,
        lasts=0.024,
        least_shown=0.03,
        memory=0.1,
        focal=0.5,
    )
    catalogue = {
        "kullback_scalar": replace(fused, fused=False),
        "kullback_fused": fused,
        "kullback_vectorial": replace(fused, models=replace(scalar, form=VECTORIAL, terms=8)),
        "delta_squared": DeltaAxes(window=0.064, reference=0.2, least=6, unusual=1, memory=0.2, faint=1),
        "level": Shift(window=0.032, reference=0.08, least_reference=0.064, keep=0.008, least=10, floors=1),
        "energy": Movement(
            window=0.032,
            gap=0,
            least_shown=0.032,
            memory=0.08,
            rise=1.65,
            fall=math.inf,
            youth=0,
            keep=0.008,
            repeat=0.008,
        ),
    }
    return Preset(
        catalogue=catalogue,
        detectors=("kullback_fused", "delta_squared", "energy"),
        stages=(Band(low=40, high=130, memory=1),),
        steering=0.05,
        rate=1000,
        lowest_rate=250,
        frame=0.008,
        low_pass=400,
        settle=0.03,
        largest_group=1,
        hold=0.2,
        history=256,
        paper_half_window=64,
    )


def _ecg() -> Preset:
    rate = BeatSeries(
        series=RATE, least=0.15, major=0.4, errors=2.5, unusual=1.25, window=12, reference=60, memory=120
    )
    on_beats = {
        "level": rate,
        "energy": replace(rate, series=REGULARITY, least=0.2, major=1.2),
        "delta_squared": replace(rate, series=SHAPES, least=0.22, major=0.7),
    }
    # On the waveform they find nothing that the beats do not show, so they run only if asked for.
    kullback = {name: test for name, test in _eeg().catalogue.items() if name.startswith("kullback")}
    return Preset(
        catalogue=on_beats | kullback,
        detectors=tuple(on_beats),
        stages=(Band(low=2, memory=20), Leads(), Beats()),
        urgent=(Racing(), Pause()),
        words={"level": "rate", "energy": "rhythm"} | dict.fromkeys(["delta_squared", *kullback], "shape"),
        rate=100,
        lowest_rate=LEAST_ECG_RATE,
        frame=0.32,
        low_pass=30,
        mains=(50, 60),
        keeps_spikes=True,
        largest_group=4,
        history=2,
        paper_half_window=128,
    )


PRESETS = {"generic": _generic(), "imu": _imu(), "eeg": _eeg(), "heart": _heart(), "ecg": _ecg()}
