"""The presets on the public recordings: beside river, detector by detector, and at other rates and units."""

import importlib.util
from fractions import Fraction
from functools import partial
from pathlib import Path

import numpy as np
from river.drift import ADWIN, PageHinkley
from scipy.signal import resample_poly

from hinkley.detectors import Monitor

SCORE = Path(__file__).resolve().parents[2] / "shared" / "score.py"
if not SCORE.exists():
    raise SystemExit("the public recordings are not in ../shared")
spec = importlib.util.spec_from_file_location("score", SCORE)
score = importlib.util.module_from_spec(spec)
spec.loader.exec_module(score)
hinkley, all_recordings = score.detect, score.recordings

COLUMNS = "gait F1 | delay, s | activity F1 | seizures caught | delay, s | alarmed early | an hour at rest"


def heading(first):
    print(f"\n| {first} | {COLUMNS} |\n|---{'|--:' * 7}|")


def row(name, detect):
    score.detect = detect
    gait, activity, eeg = score.live_gait(), score.live_activity(), score.live_eeg()
    print(
        f"| {name} | {gait['f1']:.3f} | {gait['median_delay_s']:.2f} | {activity['f1']:.3f} "
        f"| {eeg['recall']:.2f} | {eeg['median_delay_s']:.2f} | {eeg['alarmed_early']:.2f} "
        f"| {eeg['rest_per_hour']:,.1f} |",
        flush=True,
    )


def river(make, x, rate, _preset):
    """River's detectors take one value: the log energy of each tenth of a second, summed over channels."""
    size = round(rate / 10)
    frames = x[: len(x) // size * size].reshape(-1, size, x.shape[1])
    detector, raised = make(), []
    for at, value in enumerate(np.log(frames.var(axis=1).sum(axis=1) + 1e-12).tolist()):
        detector.update(value)
        if detector.drift_detected:
            raised.append((at + 1) * size - 1)
    return np.array(raised, int)


def without(name, x, rate, preset):
    names = [other for other in Monitor(rate, x.shape[1], preset).detectors if other != name]
    return hinkley(x, rate, preset, detectors=names)


def resampled(new_rate, x, rate, preset):
    ratio = (Fraction(new_rate) / Fraction(rate)).limit_denominator(200)
    x = resample_poly(x - x[0], ratio.numerator, ratio.denominator, padtype="edge") + x[0]
    return hinkley(x, float(rate * ratio), preset) / float(ratio)


def in_other_units(x, rate, preset):
    return hinkley(x * (np.repeat([9.81, 57.3], 3) if preset == "imu" else 1e-6), rate, preset)


def some_axes(axes, x, rate, preset):
    return hinkley(x[:, axes] if preset == "imu" else x, rate, preset)


def heart():
    hits, sounds, alarms = 0, 0, 0
    for x, rate, edges, labels in all_recordings("heart"):
        onsets = np.array([alarm.onset for alarm in Monitor(rate, 1, "heart").update(x)])
        starts = edges[np.isin(labels[1:], ["s1", "s2"])]
        hits += sum(np.any(np.abs(onsets - start) <= 0.06 * rate) for start in starts)
        sounds, alarms = sounds + len(starts), alarms + len(onsets)
    print(f"\n`heart`: F1 {score.f1(hits, sounds, alarms):.3f} for the starts of S1 and S2, within 60 ms")


def single_leads():
    leads = [(lead, rate) for x, rate, _, _ in all_recordings("eeg_rest") for lead in x.T]
    alarms = sum(len(Monitor(rate, 1, "eeg").update(lead)) for lead, rate in leads)
    hours = sum(len(lead) / rate for lead, rate in leads) / 3600
    print(f"`eeg` on one resting lead at a time: {alarms / hours:.1f} alarms an hour")


def main():
    heading("detector")
    print("| target | ≥ 0.90 | ≤ 0.6 | ≥ 0.95 | ≥ 0.96 | ≤ 0.5 | ≤ 0.04 | ≤ 2.5 |")
    row("**Hinkley's presets**", hinkley)
    row('Hinkley, `thresholds="paper"`', partial(hinkley, thresholds="paper"))
    for threshold in (5, 15, 50):
        row(
            f"river PageHinkley, threshold {threshold}",
            partial(river, partial(PageHinkley, threshold=threshold)),
        )
    row("river ADWIN", partial(river, partial(ADWIN, clock=1)))

    heading("detectors")
    for name in Monitor(100, 2).detectors:
        row(f"`{name}` alone", partial(hinkley, detectors=[name]))
    for name in ("level", "energy"):
        row(f"all but `{name}`", partial(without, name))
    row("`level` and `energy` only", partial(hinkley, detectors=["level", "energy"]))

    heading("variation")
    for dial in (0.8, 0.9, 1.1, 1.25):
        row(f"`sensitivity={dial}`", partial(hinkley, sensitivity=dial))
    for rate in (25, 60, 128, 1000):
        row(f"resampled to {rate:,} Hz", partial(resampled, rate))
    row("other units", in_other_units)
    row("gyroscope listed first", partial(some_axes, [3, 4, 5, 0, 1, 2]))
    row("accelerometer only", partial(some_axes, [0, 1, 2]))
    row("gyroscope only", partial(some_axes, [3, 4, 5]))
    for half, name in enumerate(("even", "odd")):
        score.recordings = lambda folder, half=half: list(all_recordings(folder))[half::2]
        row(f"{name} files", hinkley)
    heart()
    single_leads()


if __name__ == "__main__":
    main()
