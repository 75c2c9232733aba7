"""The urgent alarms and the events on the public recordings."""

import logging

import numpy as np
from detectors_scores import score

read = score.recordings
rng = np.random.default_rng(0)


def at_20_hz(x, rate, points):
    """Sampled with no filter, so that an impact may fall between two samples."""
    times = np.arange(0, len(x) - 1, rate / 20)
    resampled = np.column_stack([np.interp(times, np.arange(len(x)), channel) for channel in x.T])
    return resampled, 20.0, points * 20 / rate


def clipped(x, rate, points):
    return np.clip(x[:, :3], -2, 2), rate, points


def left_lying(x, rate, points):
    """The wrist's trials end with the wearer stirring. Here they stay as the trial left them."""
    rest = x[-int(0.4 * rate) :].mean(axis=0) + rng.normal(0, 0.005, (int(2 * rate), x.shape[1]))
    return np.vstack([x, rest]) if len(points) else x, rate, points


def falls(label, folder, alter):
    def altered(name):
        return [(*alter(x, rate, points), labels) for x, rate, points, labels in read(name)]

    score.recordings = altered
    recall, ordinary = score.falls(folder)
    score.recordings = read
    print(f"| {label} | {recall:.0%} | {ordinary:.1%} |".replace("%", " %"), flush=True)


def closing_eyes():
    """One lead, spliced from fragments with open and closed eyes."""
    bonn = read("eeg_bonn")
    opened, closed = (
        [x - x.mean() for x, _, _, k in bonn if k[0] == f"eyes_{how}"] for how in ("open", "closed")
    )
    pairs = zip(opened, closed, strict=True)
    return np.mean([len(score.urgent(np.vstack(pair), bonn[0][1], "eeg")) > 0 for pair in pairs])


def main():
    logging.disable(logging.WARNING)
    print("| sensor | falls found | ordinary trials with an urgent alarm |\n|---|--:|--:|")
    falls("belt, 50 Hz", "falls_waist", lambda *trial: trial)
    falls("clipped at 2 g", "falls_waist", clipped)
    falls("at 20 Hz", "falls_waist", at_20_hz)
    falls("both", "falls_waist", lambda *trial: clipped(*at_20_hz(*trial)))
    falls("in counts around 2,048", "falls_waist", lambda x, *rest: (np.round(256 * x[:, :3]) + 2048, *rest))
    falls("wrist, 50 Hz", "falls_wrist", lambda *trial: trial)
    falls("wrist, lying still from the trial's end", "falls_wrist", left_lying)
    falls("the same, clipped at 2 g", "falls_wrist", lambda *trial: clipped(*left_lying(*trial)))
    for task in score.live_days, score.live_seizures, score.live_events, score.live_counts, score.live_soon:
        print(task.__name__, *(f"{name}={value:.3g}" for name, value in task().items()), flush=True)
    one_lead = score.per_hour("eeg_headband", lambda x, rate: score.urgent(x[:, -1:], rate, "eeg"))
    print(f"one lead: {one_lead:.2f} an hour on the headband; {closing_eyes():.2f} of the eyes that close")


if __name__ == "__main__":
    main()
