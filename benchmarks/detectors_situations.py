"""The EEG paper's situations S1 to S4: delay against the measured time between false alarms.

The paper gives no coefficients. Here three resonances are driven by noises that are independent, or
correlated at 0.8. In S1 to S3 each resonance moves; in S4 an independent rhythm is added to channel 2.
Writes docs/images/detectors-situations.png.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.signal import lfilter

from hinkley.detectors import Monitor

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "images" / "detectors-situations.png"
RATE = 80  # Makes a row of `statistics` one decision.
CHANGE, AFTER, TRIALS = 4096, 1024, 80
INTERVALS = (4_000, 16_000, 64_000)
BEFORE, MOVED = (0.08, 0.10, 0.12), (0.105, 0.12, 0.145)
SITUATIONS = {
    "S1": ("correlated throughout", 0.8, 0.8),
    "S2": ("never correlated", 0.0, 0.0),
    "S3": ("correlated from the change on", 0.0, 0.8),
    "S4": ("only channel 2 changes", 0.8, 0.8),
}
# As in the paper, the scalar test is run on each channel and the best is taken.
FORMS = {
    "scalar": [("kullback_scalar", [channel]) for channel in range(3)],
    "fused": [("kullback_fused", [0, 1, 2])],
    "vectorial": [("kullback_vectorial", [0, 1, 2])],
}
rng = np.random.default_rng(0)


def resonance(noise, frequency):
    return lfilter([1], [1, -1.8 * np.cos(2 * np.pi * frequency), 0.81], noise)


def rhythms(length, frequencies, correlation):
    noises = np.sqrt(1 - correlation) * rng.normal(size=(3, length))
    noises += np.sqrt(correlation) * rng.normal(size=length)
    return np.column_stack([resonance(*pair) for pair in zip(noises, frequencies, strict=True)])


def trial(situation):
    _, before, after = SITUATIONS[situation]
    x = rhythms(CHANGE + AFTER, BEFORE, before)
    if situation == "S4":
        x[CHANGE:, 1] += 0.7 * resonance(rng.normal(size=AFTER), 0.2)
    else:
        # The filters go on from where they were, so that the change leaves no click.
        driving = np.sqrt(1 - after) * rng.normal(size=(AFTER, 3)) + np.sqrt(after) * rng.normal(
            size=(AFTER, 1)
        )
        pull = 1.8 * np.cos(2 * np.pi * np.array(MOVED))
        for at in range(CHANGE, len(x)):
            x[at] = pull * x[at - 1] - 0.81 * x[at - 2] + driving[at - CHANGE]
    return x


def measure(detector, channels, interval, steady, trials):
    """The time between false alarms, and each situation's mean delay to the crossing of the threshold."""
    monitor = Monitor(RATE, len(channels), "generic", 3600 * RATE / interval, detectors=[detector])
    steady = steady[: 30 * interval, channels]
    measured, delays = len(steady) / len(monitor.update(steady)), {}
    for situation, signals in trials.items():
        found = []
        for x in signals:
            monitor.skip(10 * RATE)  # Fresh models, with the threshold as calibrated above.
            early = monitor.update(x[:CHANGE, channels])
            monitor.update(x[CHANGE:, channels])
            if all(alarm.kind != "change" for alarm in early):
                crossed = np.r_[monitor.statistics[:, 0] >= 1, True]
                found.append((crossed.argmax() + 1) * monitor.statistics_step)
        delays[situation] = np.mean(found)
    return measured, delays


def curves(trials):
    points = {(situation, form): [] for situation in SITUATIONS for form in FORMS}
    for correlation in (0.0, 0.8):
        steady = rhythms(30 * max(INTERVALS), BEFORE, correlation)
        chosen = {name: trials[name] for name in SITUATIONS if SITUATIONS[name][1] == correlation}
        for form, tests in FORMS.items():
            for interval in INTERVALS:
                results = [measure(*test, interval, steady, chosen) for test in tests]
                for situation in chosen:
                    delay, measured = min((delays[situation], measured) for measured, delays in results)
                    points[situation, form].append((measured, delay))
    return {key: np.array(value).T for key, value in points.items()}


def plot(points):
    figure, axes = plt.subplots(2, 2, figsize=(8, 5.6), sharex=True, layout="constrained")
    for axis, (situation, (title, *_)) in zip(axes.flat, SITUATIONS.items(), strict=True):
        for form, marker, colour in zip(FORMS, "os^", ("#E69F00", "#0072B2", "#009E73"), strict=True):
            axis.semilogx(*points[situation, form], marker=marker, color=colour, label=form)
        axis.set(title=f"{situation}: {title}", ylim=(0, 1.15 * axis.get_ylim()[1]))
        axis.set_xticks(INTERVALS, [f"{interval:,}" for interval in INTERVALS])
        axis.set_xticks([], minor=True)
        axis.grid(alpha=0.3)
    axes[0, 0].legend(loc="lower right")
    figure.supxlabel("measured time between false alarms, samples")
    figure.supylabel("mean delay, samples")
    figure.savefig(PICTURE, dpi=110)


def named_alone(signals, detectors):
    right = 0
    for x in signals:
        alarms = [a for a in Monitor(RATE, 3, detectors=detectors).update(x) if a.index >= CHANGE]
        right += bool(alarms) and alarms[0].channels == (1,)
    return right / len(signals)


def main():
    points = curves({situation: [trial(situation) for _ in range(TRIALS)] for situation in SITUATIONS})
    plot(points)
    print(
        "| mean delay, at 16,000 samples between false alarms | "
        + " | ".join(FORMS)
        + " |\n|---|--:|--:|--:|"
    )
    for situation, (title, *_) in SITUATIONS.items():
        lines = (points[situation, form] for form in FORMS)
        delays = (np.interp(np.log(16_000), np.log(measured), delay) for measured, delay in lines)
        print(f"| {situation}: {title} | " + " | ".join(f"{delay:.0f}" for delay in delays) + " |")
    signals = [trial("S4") for _ in range(300)]
    print("\n| S4 | names channel 2 alone (target 0.90) |\n|---|--:|")
    print(f"| whole monitor | {named_alone(signals, None):.2f} |")
    for form in FORMS:
        print(f"| {form} alone | {named_alone(signals, [f'kullback_{form}']):.2f} |")


if __name__ == "__main__":
    main()
