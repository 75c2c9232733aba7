"""The lattices after 10^8 samples, against least squares solved directly. Takes about a minute."""

import numpy as np
from numba import njit
from scipy.signal import lfilter

from hinkley.detectors._numerics.lattice import CELL, learn

SAMPLES, CHUNK, ORDER, SHORT = 10**8, 10**6, 4, 1 - 1 / 256


@njit
def feed(cells, x, forgetting):
    """The last residual of the last channel, with all the channels of `x` in one group."""
    size, residual = x.shape[1], 0.0
    for row in x:
        for member in range(size):
            run = member * size * (ORDER + 1)
            residual, _ = learn(cells, run, 0, size * ORDER + member, row[member], 1.0, forgetting)
    return residual


def main():
    rng, memory, tail = np.random.default_rng(0), np.zeros((2, 2)), np.zeros((ORDER, 2))
    # Columns of `table`: both channels now, then at each lag. The models predict the second channel.
    models = {"scalar": (1, np.arange(3, 2 * ORDER + 2, 2)), "vectorial": (2, np.r_[0, 2 : 2 * ORDER + 2])}
    lattices, moments = {}, np.zeros((2 * ORDER + 2,) * 2, np.longdouble)
    residuals = {}
    for name in models:
        lattices[name] = {forgetting: np.zeros(4 * (ORDER + 1), CELL) for forgetting in (1.0, SHORT)}
    for _ in range(SAMPLES // CHUNK):
        noise = rng.normal(size=(CHUNK, 2)) @ [[1, 0.8], [0, 0.6]]
        x, memory = lfilter([1], [1, -1.6, 0.96], noise, axis=0, zi=memory)
        extended, tail = np.vstack([tail, x]), x[-ORDER:]
        table = np.hstack([extended[ORDER - lag : len(extended) - lag] for lag in range(ORDER + 1)])
        moments += table.T @ table
        for name, (size, _) in models.items():
            for forgetting, cells in lattices[name].items():
                residuals[name, forgetting] = feed(cells, np.ascontiguousarray(x[:, -size:]), forgetting)

    last, recent = table[-1], table[-20_001:-1]
    weighted = recent.T * SHORT ** np.arange(len(recent))[::-1] @ recent
    print("| error of the last residual (whose size is about 1) | long | short |\n|---|--:|--:|")
    for name, (_, inputs) in models.items():
        errors = []
        for forgetting, sums in ((1.0, (moments - np.outer(last, last)).astype(float)), (SHORT, weighted)):
            fit = np.linalg.solve(sums[np.ix_(inputs, inputs)], sums[inputs, 1])
            errors.append(abs(residuals[name, forgetting] - (last[1] - last[inputs] @ fit)))
        print(f"| {name} | {errors[0]:.0e} | {errors[1]:.0e} |")


if __name__ == "__main__":
    main()
