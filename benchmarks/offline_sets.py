"""The sets on which the default segmentation is scored: public recordings, new series made from them, and
simulations. Each case gets a score from 0 to 1, and 1 is right.
"""

import json
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter, resample_poly

from hinkley.offline import covering, segment
from hinkley.offline._default.auto import solve_auto
from hinkley.offline._options import Options
from hinkley.offline._prepare import prepare
from hinkley.offline._progress import Progress
from hinkley.recordings import simulate_eeg

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
RESTS, WALKS = ("sitting", "standing", "laying"), ("walking", "walking_upstairs", "walking_downstairs")
t = np.arange


class Case(NamedTuple):
    name: str
    signal: np.ndarray
    rate: float | None
    #: The change points of each person who labelled it.
    marks: list
    #: If given, the score is 1 if just those points are found, each within this slack. Else it is covering.
    slack: int | None = None
    unlabelled: tuple = ()

    def score(self, found):
        if self.slack is not None:
            (truth,) = self.marks
            return float(len(found) == len(truth) and np.allclose(found, truth, rtol=0, atol=self.slack))
        n_samples = len(self.signal)
        return np.mean([covering(m, found, n_samples, unlabelled=self.unlabelled) for m in self.marks])


def load(name):
    for path in sorted((DATA / name).glob("*.npz")):
        data = np.load(path)
        yield data["signal"].astype(float), float(data["fs"]), data["change_points"], data["labels"]


def unlabelled(truth, labels, n_samples):
    """The stretches that have no label. They may hide changes, so they are not scored."""
    return np.c_[np.r_[0, truth], np.r_[truth, n_samples]][labels == "unlabelled"]


def recorded(folder, timed=True, columns=slice(None)):
    for path, (x, rate, truth, labels) in zip(
        sorted((DATA / folder).glob("*.npz")), load(folder), strict=True
    ):
        marks = json.loads(str(np.load(path)["annotations"])).values() if folder == "tcpd" else [truth]
        skipped = () if folder == "tcpd" else unlabelled(truth, labels, len(x))
        yield Case(path.stem, x[:, columns], rate if timed else None, list(marks), None, skipped)


def joined(name, parts, rate=None):
    return Case(name, np.concatenate(parts), rate, [np.cumsum([len(part) for part in parts])[:-1]])


def remixed(folder, copies):
    """Some of a series' segments in a new order, at another speed, and perhaps backwards."""
    random = np.random.default_rng(0)
    for case in recorded(folder, timed=False):
        parts = np.split(case.signal, case.marks[0])
        if "states" in (data := np.load(DATA / folder / f"{case.name}.npz")):
            parts = [parts[k] for k in np.unique(data["states"], return_index=True)[1]]
        for _ in range(copies * (len(parts) > 1)):
            chosen = random.permutation(len(parts))[: random.integers(2, len(parts) + 1)]
            up, way = random.choice([4, 5, 8, 9]), random.choice([1, -1])
            yield joined(case.name, [resample_poly(parts[k][::way], up, 6, padtype="line") for k in chosen])


def in_halves(signal, change_points):
    """The first halves of two or three long segments, and then their second halves. Or else nothing."""
    parts = [np.array_split(part, 2) for part in np.split(signal, change_points) if len(part) >= 600][:3]
    return [part[half] for half in (0, 1) for part in parts if len(parts) > 1]


def recurring():
    for case in [*recorded("tssb", timed=False), *recorded("utsa", timed=False)]:
        if parts := in_halves(case.signal, case.marks[0]):
            yield joined(case.name, parts)


def single(folder):
    """The two longest segments of each series, each alone."""
    for case in recorded(folder, timed=False):
        for part in sorted(np.split(case.signal, case.marks[0]), key=len)[-2:]:
            yield Case(case.name, part, None, [[]])


def cropped():
    """The first, middle and last two thirds of each Turing series."""
    for case in recorded("tcpd", timed=False):
        size = 2 * len(case.signal) // 3
        for start in 0, size // 4, size // 2:
            marks = [[m - start for m in each if start < m < start + size] for each in case.marks]
            yield Case(case.name, case.signal[start : start + size], None, marks)


def spliced(count=15):
    """One channel and no rate: one to four gaits of a person, hearts, or states of the brain."""
    random = np.random.default_rng(0)
    hearts = [x[::2][2000:5000] for x, _, truth, _ in load("ecg_rhythms") if not len(truth) or truth[0] > 1e4]
    brains = list(load("eeg_bonn"))
    for k, (x, _, truth, labels) in zip(range(count), load("activity"), strict=False):
        spells = sorted(zip(np.split(x[:, [k % 6]], truth), labels, strict=True), key=lambda s: len(s[0]))
        gaits = list({label: spell for spell, label in spells if label in WALKS}.values())
        states = {str(brains[i][3][0]): brains[i][0] for i in random.permutation(len(brains))}
        for name, parts in ("gaits", gaits), ("hearts", hearts), ("brains", list(states.values())):
            chosen = [parts[i] for i in random.permutation(len(parts))[: 1 + k % 4]]
            yield joined(
                name, [part[: int(len(part) * random.uniform(0.6, 1))] - part.mean() for part in chosen]
            )


def gaits():
    """A person's longest walk and flights of stairs, joined with no rest between."""
    for x, rate, truth, labels in load("activity"):
        spells = sorted(zip(np.split(x, truth), labels, strict=True), key=lambda each: len(each[0]))
        yield joined(
            "gaits", list({label: spell for spell, label in spells if label in WALKS}.values()), rate
        )


def seizures():
    """EEG between seizures, followed by a seizure."""
    fragments = list(load("eeg_bonn"))
    before, after = (
        [x - x.mean() for x, _, _, k in fragments if k[0] == s] for s in ("interictal", "seizure")
    )
    return [joined("bonn", parts, fragments[0][1]) for parts in zip(before, after, strict=False)]


def simulated_seizures():
    for seed in range(20):
        eeg = simulate_eeg(seed)
        yield Case("seizure", eeg.signal, eeg.sample_rate, [eeg.change_points], 750)


def spells(labels):
    """Each spell of these activities alone, less a second at each end."""
    for x, rate, truth, names in load("activity"):
        for spell, name in zip(np.split(x, truth), names, strict=True):
            if name in labels and len(spell) > 5 * rate:
                yield Case(str(name), spell[50:-50], rate, [[]], 0)


def minutes(folder):
    """Each minute alone."""
    for x, rate, _, _ in load(folder):
        for part in np.array_split(x, max(len(x) // int(60 * rate), 1)):
            yield Case(folder, part, rate, [[]], 0)


def plain(trials=10):
    """Changes that anyone sees in the plot."""
    random = np.random.default_rng(0)

    def noise(n, pole=0.0):
        return lfilter([np.sqrt(1 - pole**2)], [1, -pole], random.normal(size=n + 100))[100:]

    def correlated(a, b):
        return np.c_[a, np.where(t(3000) < 1500, b, 0.9 * a + 0.19**0.5 * b)]

    for _ in range(trials):
        stairs = np.repeat(random.choice([-6, 6], 30).cumsum(), 20)
        pitches = random.uniform(0.2, 0.4, 40) * np.tile([1, 3], 20)
        spikes = 40 * (random.random(5000) < 0.005)
        for name, x, truth, slack in [
            ("short step", 5 * (t(50) >= 25) + noise(50), [25], 1),
            ("faint step", 2 * (t(120) >= 70) + noise(120), [70], 5),
            ("step in red noise", 4 * (t(600) >= 250) + noise(600, 0.7), [250], 5),
            ("near the end", 6 * (t(3000) >= 2970) + noise(3000), [2970], 2),
            ("outlier", 3 * (t(400) >= 200) + noise(400) + 100 * (t(400) == 60), [200], 3),
            ("spikes", 3 * (t(5000) // 1250 % 2) + noise(5000) + spikes, [1250, 2500, 3750], 5),
            ("small and large", np.repeat([0, 200, 203], 200) + noise(600), [200, 400], 3),
            ("stairs", stairs + noise(600), t(20, 600, 20), 2),
            ("two levels", 5 * (t(2000) // 100 % 2) + noise(2000), t(100, 2000, 100), 2),
            ("beside a drift", np.c_[noise(1000).cumsum(), noise(1000) + 4 * (t(1000) >= 600)], [600], 2),
            ("slopes", np.interp(t(1000), [0, 300, 700, 999], [0, 0, 20, 5]) + noise(1000), [300, 700], 30),
            ("bend", abs(t(6000) - 2500) / 100 + noise(6000), [2500], 25),
            ("season", 4 * (t(300) >= 150) + 10 * np.sin(t(300) * np.pi / 6) + noise(300), [150], 6),
            ("spread", noise(1500) * (1 + 2 * (t(1500) >= 700)), [700], 15),
            ("colour", np.r_[noise(1200), noise(1000, 0.9)], [1200], 20),
            ("rarer events", random.random(3000) < np.where(t(3000) < 1500, 0.2, 0.02), [1500], 60),
            ("correlation", correlated(noise(3000), noise(3000)), [1500], 60),
            ("pitch", np.sin(np.cumsum(np.where(t(6000) < 2505, 0.2, 0.5))) + 0.1 * noise(6000), [2505], 5),
            ("pitches", np.sin(np.cumsum(np.repeat(pitches, 400))) + 0.1 * noise(16_000), t(1, 40) * 400, 20),
            ("teeth", np.where(t(3000) < 1700, t(3000), -t(3000)) % 50 + 1.5 * noise(3000), [1700], 50),
            ("clean teeth", np.where(t(2000) < 1000, t(2000), -t(2000)) % 50 + noise(2000), [1000], 50),
        ]:
            yield from (Case(name, 1.0 * x, rate, [truth], slack) for rate in (None, 100))


def steady(trials=10):
    """Signals in which nothing changes."""
    random = np.random.default_rng(0)
    for n, rate in [(60, None), (300, None), (2000, None), (6000, 100)] * trials:
        phase = np.cumsum(0.11 + lfilter([0.0005], [1, -0.99], random.normal(size=n)))
        for name, x in {
            "white noise": random.normal(size=n),
            "red noise": lfilter([1], [1, -0.9], random.normal(size=n + 100))[100:],
            "pink noise": np.fft.irfft(np.fft.rfft(random.normal(size=2 * n)) / np.sqrt(1 + t(n + 1)))[:n],
            "random walk": random.normal(size=n).cumsum(),
            "one trend": 20 * t(n) / n + random.normal(size=n),
            "Student's t": random.standard_t(3, n),
            "log-normal": random.lognormal(size=n),
            "rare events": 1.0 * (random.random(n) < random.choice([0.01, 0.03, 0.1])),
            "rare spikes": random.normal(size=n) + random.exponential(20, n) * (random.random(n) < 0.03),
            "wandering pace": np.sin(phase) + 0.5 * np.sin(2 * phase) + 0.1 * random.normal(size=n),
        }.items():
            yield Case(name, x, rate, [[]], 0)


def waves(count=120):
    """A sine, sawtooth or triangle of ten or more cycles, under little or no noise."""
    random = np.random.default_rng(0)
    for k in range(count):
        n = int(10 ** random.uniform(2.3, 4.2))
        phase = t(n) / np.exp(random.uniform(np.log(5), np.log(min(n / 10, 150))))
        wave = [np.sin(2 * np.pi * phase), phase % 1 * 2, abs(phase % 1 - 0.5) * 4][k % 3]
        x = wave + [0, 0.02, 0.2, 0.5][k // 3 % 4] * random.normal(size=n)
        yield Case("wave", x, [None, 100][k // 12 % 2], [[]], 0)


def long_noise():
    for seed, pole in enumerate([0, 0.9, 0.99] * 2):
        x = lfilter([1], [1, -pole], np.random.default_rng(seed).normal(size=100_000))
        yield Case("noise", x, None, [[]], 0)


# Each set's preset, and what makes its cases.
SETS = {
    "TSSB": (None, partial(recorded, "tssb", False)),
    "UTSA": (None, partial(recorded, "utsa", False)),
    "Turing": (None, partial(recorded, "tcpd", False)),
    "TSSB remixed": (None, partial(remixed, "tssb", 3)),
    "UTSA remixed": (None, partial(remixed, "utsa", 2)),
    "recurring": (None, recurring),
    "TSSB single": (None, partial(single, "tssb")),
    "UTSA single": (None, partial(single, "utsa")),
    "Turing cropped": (None, cropped),
    "spliced": (None, spliced),
    "plain": (None, plain),
    "steady": (None, steady),
    "waves": (None, waves),
    "long noise": (None, long_noise),
    "gait": (None, partial(recorded, "gait", columns=[0, 3])),
    "activity": (None, partial(recorded, "activity")),
    "pocket": (None, partial(recorded, "imu_pocket")),
    "gaits joined": (None, gaits),
    "rests": (None, partial(spells, RESTS)),
    "walks": (None, partial(spells, WALKS)),
    "gait, no rate": (None, partial(recorded, "gait", False)),
    "pocket, no rate": (None, partial(recorded, "imu_pocket", False)),
    "imu gait": ("imu", partial(recorded, "gait")),
    "imu activity": ("imu", partial(recorded, "activity")),
    "imu pocket": ("imu", partial(recorded, "imu_pocket")),
    "imu rests": ("imu", partial(spells, RESTS)),
    "eeg eyes": ("eeg", partial(recorded, "eeg_eyes")),
    "eeg Bonn": ("eeg", seizures),
    "eeg simulated": ("eeg", simulated_seizures),
    "eeg headband": ("eeg", partial(minutes, "eeg_headband")),
    "eeg rest": ("eeg", partial(minutes, "eeg_rest")),
}


@cache
def cases(name):
    return list(SETS[name][1]())


def by_default(x, rate, preset):
    return segment(x, rate, preset=preset).change_points


def before_states(x, rate, preset):
    """The default's own cuts, of which states may overrule some."""
    options, quiet = Options(rate, preset=preset), Progress()
    prepared = prepare(x := x.reshape(len(x), -1), options.scale, quiet)
    return solve_auto(prepared, x, ["unknown"] * x.shape[1], options, quiet)[0].chosen.change_points


def scores(name, cut=by_default, every=1):
    """That of `every` nth case. `cut` gives the change points of a signal, a rate and a preset."""
    return np.array([case.score(cut(case.signal, case.rate, SETS[name][0])) for case in cases(name)[::every]])
