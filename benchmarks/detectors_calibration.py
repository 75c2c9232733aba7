"""False alarms raised over false alarms asked for, on steady signals at 100 Hz. The target is 0.33 to 2.

usage: detectors_calibration.py [signals] [detectors] [rates]     (all three take about five minutes)
"""

import sys

import numpy as np
from scipy.signal import butter, lfilter

from hinkley.detectors import Monitor, warm_up

HOUR = 360_000
rng = np.random.default_rng(2024)


def filtered(b, a, draw, channels=1):
    """An endless signal, an hour at a time."""
    memory = np.zeros((max(len(a), len(b)) - 1, channels))
    while True:
        x, memory = lfilter(b, a, draw((HOUR, channels)), axis=0, zi=memory)
        yield x


def drawn(draw, channels=1):
    while True:
        yield draw((HOUR, channels))


def normal(shape):
    return rng.normal(size=shape)


def mixed(channels):
    mixing = normal((channels, channels))
    return (x @ mixing + 1e4 for x in filtered([1], [1, -0.95], normal, channels))


def pink():
    poles = 1 - 0.5 * 4.0 ** -np.arange(5)
    parts = [filtered([np.sqrt(1 - pole**2)], [1, -pole], normal) for pole in poles]
    return map(sum, zip(*parts, strict=True))


def tone():
    for hour, x in enumerate(drawn(normal, 2)):
        yield np.sin(0.113 * (hour * HOUR + np.arange(HOUR)))[:, None] + 0.2 * x


def student(freedom):
    return lambda shape: rng.standard_t(freedom, shape)


SIGNALS = {
    "white": lambda: drawn(normal),
    "resonant": lambda: filtered([1], [1, -1.6, 0.96], normal),
    "resonant, Student's t(3)": lambda: filtered([1], [1, -1.5, 0.8], student(3)),
    "tone in noise, 2 channels": tone,
    "red and mixed, 4 channels": lambda: mixed(4),
    "pink": pink,
    "steeply low-passed": lambda: filtered(*butter(4, 0.1), normal),
    "blue": lambda: filtered([1, -1], [1], normal),
    "random walk": lambda: filtered([1], [1, -1], normal),
    "exponential": lambda: drawn(lambda shape: rng.exponential(size=shape)),
    "Cauchy": lambda: drawn(student(1)),
    "three levels": lambda: drawn(lambda shape: np.round(0.3 * normal(shape))),
    "3 copies of one channel": lambda: (np.repeat(x, 3, axis=1) for x in drawn(normal)),
    "red and mixed, 32 channels": lambda: mixed(32),
}


def ratio(name, asked, hours, detectors=None):
    monitor, alarms = None, 0
    for _, x in zip(range(hours), SIGNALS[name](), strict=False):
        monitor = monitor or Monitor(100, x.shape[1], false_alarms_per_hour=asked, detectors=detectors)
        alarms += len(monitor.update(x))
    return f"{alarms / (asked * hours):.2f}"


def table(title, columns, rows):
    print(f"\n| {title} | {' | '.join(columns)} |\n|---{'|--:' * len(columns)}|")
    for name, cells in rows:
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def signals():
    hours = dict.fromkeys(SIGNALS, 5) | {"red and mixed, 32 channels": 2}
    table("12 an hour", ["whole monitor"], ((name, [ratio(name, 12, hours[name])]) for name in SIGNALS))


def detectors():
    names = Monitor(100, 2).detectors
    chosen = ["resonant, Student's t(3)", "tone in noise, 2 channels", "red and mixed, 4 channels", "pink"]
    rows = ((signal, [ratio(signal, 12, 4, [name]) for name in names]) for signal in chosen)
    table("12 an hour, alone", [f"`{name}`" for name in names], rows)


def rates():
    """Twenty alarms are expected at one a day, so those ratios are good to about a quarter."""
    plans = {"60 an hour": (60, 2), "one an hour": (1, 30), "one a day": (1 / 24, 480)}
    rows = ((name, [ratio(name, *plan) for plan in plans.values()]) for name in list(SIGNALS)[:3:2])
    table("whole monitor", list(plans), rows)


if __name__ == "__main__":
    warm_up()
    parts = {part.__name__: part for part in (signals, detectors, rates)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
