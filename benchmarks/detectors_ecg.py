"""The `ecg` preset on public recordings: its beats beside two peers', and what each test contributes."""

import functools
from fractions import Fraction

import neurokit2
import numpy as np
from detectors_scores import score
from scipy.signal import resample_poly
from wfdb import processing

from hinkley.detectors import Monitor
from hinkley.detectors._heartbeats import find_heartbeats

HEADING = "| | changes found | steady, an hour | others, an hour | in motion |\n|---|--:|--:|--:|--:|"


def near(these, those, slack):
    after = np.clip(np.searchsorted(those, these), 1, len(those) - 1)
    return np.minimum(abs(these - those[after]), abs(these - those[after - 1])) <= slack


def beats_beside_peers(folder):
    agreed = found = ours = confirmed = 0
    for x, rate, _, _ in score.recordings(folder):
        own, slack = find_heartbeats(x, rate).rows, 0.15 * rate
        first = processing.xqrs_detect(x[:, 0], rate, verbose=False)
        second = neurokit2.ecg_peaks(neurokit2.ecg_clean(x[:, 0], int(rate)), int(rate))[1]["ECG_R_Peaks"]
        both = first[near(first, second, slack)]
        agreed, found = agreed + len(both), found + near(both, own, slack).sum()
        ours, confirmed = (
            ours + len(own),
            confirmed + (near(own, first, slack) | near(own, second, slack)).sum(),
        )
    print(f"{folder}: {found / agreed:.2%} of {agreed:,} agreed beats; {confirmed / ours:.2%} are a peer's")


def row(name, seconds_of):
    """`seconds_of(x, rate)` gives the times of the alarms."""
    hits, counts, hours = [], np.zeros(2), np.zeros(2)
    for x, rate, truth, _ in score.recordings("ecg_rhythms"):
        raised, lengths = seconds_of(x, rate), np.diff(np.r_[0, truth, len(x)]) / rate
        lasting = truth[np.minimum(lengths[:-1], lengths[1:]) >= 15] / rate
        hits += [np.any((raised >= at - 3) & (raised <= at + 20)) for at in lasting]
        counts[min(len(truth), 1)] += len(raised)
        hours[min(len(truth), 1)] += len(x) / rate / 3600
    ((x, rate, _, _),) = score.recordings("ecg_motion")
    steady, others = counts / hours
    print(
        f"| {name} | {np.mean(hits):.2f} | {steady:.1f} | {others:.0f} | {len(seconds_of(x, rate))} |",
        flush=True,
    )


def changes(x, rate, preset="ecg", **options):
    alarms = Monitor(rate, x.shape[1], preset, **options).update(x)
    return np.array([alarm.index / rate for alarm in alarms if alarm.kind == "change"])


def on_intervals(x, rate, preset="generic", **options):
    """With one sample for each beat: the log of its interval. At 5 Hz, `imu` has its shortest windows."""
    beats = find_heartbeats(x, rate).rows / rate
    series_rate = 5 if preset == "imu" else 1
    raised = changes(np.log(np.diff(beats))[:, None], series_rate, preset, kinds=["signal"], **options)
    return beats[1 + np.round(raised * series_rate).astype(int)] + 0.5


def altered(alter, new_rate=None):
    def alarms_of(x, rate):
        ratio = Fraction(new_rate or rate) / Fraction(rate)
        x = resample_poly(x - x[0], ratio.numerator, ratio.denominator)
        return Monitor(new_rate or rate, (x := alter(x)).shape[1], "ecg").update(x), new_rate or rate

    return alarms_of


def urgent_row(name, alarms_of):
    def times(x, rate, keep):
        alarms, rate = alarms_of(x, rate)
        return np.array([alarm.index / rate for alarm in alarms if keep(alarm)])

    score.urgent = lambda x, rate, _: np.minimum(
        times(x, rate, lambda alarm: alarm.urgent), len(x) / rate - 1
    )
    score.detect = lambda x, rate, _: rate * times(x, rate, lambda alarm: alarm.kind == "change")
    figures = [*score.live_ecg().values(), score.arrests("ecg_arrest")[1]]
    print(f"| {name} | {' | '.join(f'{value:.2f}' for value in figures)} |", flush=True)


def main():
    beats_beside_peers("ecg_rhythms")
    beats_beside_peers("ecg_motion")

    print(f"\n{HEADING}")
    row("the preset", changes)
    on_beats = ["level", "energy", "delta_squared"]
    for name in on_beats:
        row(f"`{name}` alone", functools.partial(changes, detectors=[name]))
        row(
            f"without `{name}`",
            functools.partial(changes, detectors=[each for each in on_beats if each != name]),
        )
    for sensitivity in 0.8, 1.25:
        row(f"sensitivity {sensitivity}", functools.partial(changes, sensitivity=sensitivity))
    row("with Kullback on the waveform", functools.partial(changes, detectors=[*on_beats, "kullback_scalar"]))
    forms = {
        "waveform, as in `eeg`": functools.partial(changes, preset="eeg"),
        "waveform, at sensitivity 3": functools.partial(changes, preset="eeg", sensitivity=3),
        "intervals, as in the paper": functools.partial(on_intervals, thresholds="paper"),
        "intervals, as in `generic`": functools.partial(on_intervals, false_alarms_per_hour=10),
        "intervals, as in `imu`": functools.partial(on_intervals, preset="imu"),
    }
    for name in "kullback_scalar", "delta_squared":
        for form, seconds_of in forms.items():
            row(f"`{name}`, {form}", functools.partial(seconds_of, detectors=[name]))

    print(
        "\n| | changes | steady | dangerous | false urgent | in motion | among the very ill |\n|---"
        + "|--:" * 6
        + "|"
    )
    random = np.random.default_rng(0)
    urgent_row("as they are", altered(lambda x: x))
    urgent_row("at 100 Hz", altered(lambda x: x, 100))
    urgent_row("at 1,000 Hz, inverted, in µV", altered(lambda x: -1000 * x, 1000))
    urgent_row(
        "2 % of the packets lost",
        altered(
            lambda x: np.where(random.random(len(x) // 10 + 1).repeat(10)[: len(x), None] < 0.02, np.nan, x)
        ),
    )
    urgent_row("beside a lead of noise", altered(lambda x: np.c_[x, random.normal(size=len(x))]))


if __name__ == "__main__":
    main()
