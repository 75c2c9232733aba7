"""CPU time of the estimators beside statsmodels', of labelling a segment, and of finding diastoles."""

import time
from functools import partial

import numpy as np
from scipy.signal import lfilter
from statsmodels.regression.linear_model import yule_walker
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.arima.model import ARIMA

from hinkley.offline import find_diastoles, fit_autoregression, train

ORDER = 8


def milliseconds(work, repeats):
    """The least of several runs, after one to warm up."""
    work()
    times = []
    for _ in range(repeats):
        start = time.thread_time()
        work()
        times.append(time.thread_time() - start)
    return 1000 * min(times)


def main():
    random = np.random.default_rng(0)
    segments = lfilter([1], [1, -1.2, 0.6], random.normal(size=(8, 9000, 6)), axis=1)
    channel = segments[0, :, 0]
    peers = {
        "least_squares": lambda: AutoReg(channel, ORDER, trend="n").fit(),
        "yule_walker": lambda: yule_walker(channel, ORDER, result_object=False),
        "maximum_likelihood": lambda: ARIMA(channel, order=(ORDER, 0, 0), trend="n").fit(cov_type="none"),
    }
    print("| work | Hinkley | statsmodels | its time ÷ ours | target |\n|---|---|---|---|---|")
    for estimator, peer in peers.items():
        ours = milliseconds(partial(fit_autoregression, channel, ORDER, estimator), 20)
        theirs = milliseconds(peer, 3)
        work = f"AR({ORDER}) of 9,000 samples, `{estimator}`"
        print(f"| {work} | {ours:.2f} ms | {theirs:.2f} ms | {theirs / ours:.1f} | none |")

    model = train(segments, ["a", "b"] * 4)
    labelling = milliseconds(partial(model.classify, segments[0]), 50)
    print(f"| `classify`, 9,000 × 6 | {labelling:.1f} ms | | | a few ms |")

    seconds = np.arange(60 * 4000) / 4000
    beats = sum(np.exp(-(((seconds % 0.8 - middle) / 0.025) ** 2)) for middle in (0.1, 0.4))
    sound = beats * np.sin(2 * np.pi * 60 * seconds) + 0.05 * random.normal(size=len(seconds))
    finding = milliseconds(partial(find_diastoles, sound, 4000), 3)
    print(f"| `find_diastoles`, a minute at 4 kHz | {finding:.0f} ms | | | none |")


if __name__ == "__main__":
    main()
