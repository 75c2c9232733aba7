"""Compiles the kernels once, in two processes, before every test process and server would do so."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np


def detectors():
    from hinkley.detectors import warm_up

    warm_up()


def default():
    from hinkley.offline import warm_up

    warm_up()


def costs():
    from hinkley.offline import segment
    from hinkley.offline._costs import COSTS

    signal = np.random.default_rng(0).normal(size=(400, 2))
    for cost in COSTS:
        for count in None, 3:
            segment(signal, 50, cost, count)


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        for job in [pool.submit(each) for each in (costs, detectors, default)]:
            job.result()
