"""The presets on the public recordings.

usage: detectors_accuracy.py [peers] [parts] [altered] [dial]      (none: all; each takes about a minute)
"""

import sys
from fractions import Fraction
from functools import partial

import numpy as np
from changepoint_online import Focus, Gaussian
from detectors_scores import figures, heading, monitored, once, row, score
from river.drift import ADWIN, PageHinkley
from scipy.signal import resample_poly

from hinkley.detectors import Monitor


def log_energy(x, rate, preset):
    """The peers take one value: the log energy of a frame, summed over channels. Returns the frame too."""
    size = round(rate / (10 if preset == "imu" else 2))
    frames = x[: len(x) // size * size].reshape(-1, size, x.shape[1])
    return np.log(frames.var(axis=1).sum(axis=1) + 1e-12).tolist(), size


def river(make, x, rate, preset):
    (values, size), detector, raised = log_energy(x, rate, preset), make(), []
    for at, value in enumerate(values):
        detector.update(value)
        if detector.drift_detected:
            raised.append(((at + 1) * size - 1, True))
    return raised


def focus(threshold, x, rate, preset):
    (values, size), detector, raised = log_energy(x, rate, preset), Focus(Gaussian()), []
    for at, value in enumerate(values):
        detector.update(value)
        if detector.statistic() > threshold:
            raised.append(((at + 1) * size - 1, True))
            detector = Focus(Gaussian())
    return raised


def merit(values):
    """The mean of the labelled sets, less a tenth for each doubling of the alarms an hour beyond 8."""
    rates = [value for name, value in values.items() if name.endswith("all")]
    labelled = [value for name, value in values.items() if " " not in name]
    return np.mean(labelled) - 0.1 * sum(np.log2(max(rate / 8, 1)) for rate in rates) / max(len(rates), 1)


def peers(preset):
    heading("detector", preset)
    row(f"**`{preset}`**", figures(preset, once(monitored)))
    row('with `thresholds="paper"`', figures(preset, once(partial(monitored, thresholds="paper"))))
    families = {
        "river PageHinkley, threshold": {
            h: partial(river, partial(PageHinkley, threshold=h, min_instances=10))
            for h in (10, 20, 40, 80, 160, 320)
        },
        "river ADWIN, δ": {d: partial(river, partial(ADWIN, d, clock=1)) for d in (0.9, 0.5, 0.002, 1e-6)},
        "FOCuS, threshold": {h: partial(focus, h) for h in (8, 16, 32, 64, 128, 256)},
    }
    for family, settings in families.items():
        results = {setting: figures(preset, once(run)) for setting, run in settings.items()}
        best = max(results, key=lambda setting: merit(results[setting]))
        row(f"{family} {best:g}", results[best])


def parts(preset):
    heading("detectors", preset)
    names = Monitor(100, 3, preset).detectors
    papers = [name for name in names if name in score.PAPERS]
    choices = {f"`{name}` alone": [name] for name in names} | {
        "Kullback and Δ² alone": papers,
        "all but Kullback and Δ²": [name for name in names if name not in papers],
        "all but Kullback": [name for name in names if not name.startswith("kullback")],
        "all but Δ²": [name for name in names if name != "delta_squared"],
    }
    for label, detectors in choices.items():
        row(label, figures(preset, once(partial(monitored, detectors=detectors))))


def resampled(new_rate, x, rate, preset):
    ratio = (Fraction(new_rate) / Fraction(rate)).limit_denominator(200)
    x = resample_poly(x - x[0], ratio.numerator, ratio.denominator, padtype="edge") + x[0]
    return [(int(index / ratio), major) for index, major in monitored(x, float(rate * ratio), preset)]


def altered(preset):
    rng = np.random.default_rng(0)
    turn = np.linalg.qr(rng.normal(size=(3, 3)))[0]

    def spiked(x, rate):
        return x + 30 * x.std(axis=0) * (rng.random(x.shape) < 0.2 / rate)

    def blinking(x, rate):
        starts = rng.random(len(x)) < 0.25 / rate
        return (
            x
            + 6
            * x[: int(20 * rate)].std(axis=0)
            * np.convolve(starts, np.hanning(0.3 * rate), "same")[:, None]
        )

    copies = {
        "a spike every 5 s": spiked,
        "10 % missing": lambda x, _: np.where(rng.random(x.shape) < 0.1, np.nan, x),
    }
    if preset == "imu":
        copies |= {
            "turned axes": lambda x, _: (x.reshape(len(x), -1, 3) @ turn).reshape(x.shape),
            "accelerometer only": lambda x, _: x[:, :3],
            "after a still accelerometer": lambda x, _: np.c_[rng.normal([0, 0, 1], 0.002, (len(x), 3)), x],
        }
    else:
        copies |= {"a blink every 4 s": blinking, "the last lead only": lambda x, _: x[:, -1:]}
    heading("copy", preset)
    for label, alter in copies.items():
        row(label, figures(preset, once(lambda x, rate, name, f=alter: monitored(f(x, rate), rate, name))))
    for rate in (20, 60) if preset == "imu" else (128,):
        row(f"resampled to {rate} Hz", figures(preset, once(partial(resampled, rate))))


def dial(preset):
    heading("`false_alarms_per_hour`", preset)
    for asked in 0.1, 10:
        row(f"{asked:g}", figures(preset, once(partial(monitored, false_alarms_per_hour=asked))))


def heart():
    hits, sounds, alarms = 0, 0, 0
    for x, rate, edges, labels in score.recordings("heart"):
        onsets = np.array([alarm.onset for alarm in Monitor(rate, 1, "heart").update(x)])
        starts = edges[np.isin(labels[1:], ["s1", "s2"])]
        hits += sum(np.any(np.abs(onsets - start) <= 0.06 * rate) for start in starts)
        sounds, alarms = sounds + len(starts), alarms + len(onsets)
    print(f"\n`heart`: F1 {score.f1(hits, sounds, alarms):.2f} for the starts of S1 and S2, within 60 ms")


if __name__ == "__main__":
    for table in peers, parts, altered, dial:
        if table.__name__ in (sys.argv[1:] or [table.__name__]):
            table("imu")
            table("eeg")
    heart()
