"""The lattices after 10^8 samples, against least squares solved directly. Takes about two minutes."""

import numpy as np
from numba import njit
from scipy.signal import lfilter

from hinkley.detectors._lattice import FORGETTING, FORWARD, GAMMA, RESIDUAL, lattice_step, stage_count
from hinkley.detectors._layout import CELL_FIELDS, LANE_FIELDS

SAMPLES, CHUNK, ORDER, SHORT = 10**8, 10**6, 4, 1 - 1 / 256


@njit
def feed(cells, lanes, x, group_size):
    for row in x:
        for lane in range(4):
            lanes[FORWARD, lane], lanes[GAMMA, lane] = row[lane // 2], 1.0
        lattice_step(cells, lanes, 2, group_size, ORDER)


def main():
    rng, memory, tail = np.random.default_rng(0), np.zeros((2, 2)), np.zeros((ORDER, 2))
    # Columns of `table`: both channels now, then at each lag. The models predict the second channel.
    models = {"scalar": (1, np.arange(3, 2 * ORDER + 2, 2)), "vectorial": (2, np.r_[0, 2 : 2 * ORDER + 2])}
    lattices, moments = {}, np.zeros((2 * ORDER + 2,) * 2, np.longdouble)
    for name, (size, _) in models.items():
        lattices[name] = np.zeros((stage_count(size, ORDER), CELL_FIELDS, 4)), np.zeros((LANE_FIELDS, 4))
        lattices[name][1][FORGETTING] = [1, SHORT, 1, SHORT]
    for _ in range(SAMPLES // CHUNK):
        noise = rng.normal(size=(CHUNK, 2)) @ [[1, 0.8], [0, 0.6]]
        x, memory = lfilter([1], [1, -1.6, 0.96], noise, axis=0, zi=memory)
        extended, tail = np.vstack([tail, x]), x[-ORDER:]
        table = np.hstack([extended[ORDER - lag : len(extended) - lag] for lag in range(ORDER + 1)])
        moments += table.T @ table
        for name, (size, _) in models.items():
            feed(*lattices[name], x, size)

    last, recent = table[-1], table[-20_001:-1]
    weighted = recent.T * SHORT ** np.arange(len(recent))[::-1] @ recent
    print("| error of the last residual (whose size is about 1) | long | short |\n|---|--:|--:|")
    for name, (_, inputs) in models.items():
        errors = []
        for lane, sums in ((2, (moments - np.outer(last, last)).astype(float)), (3, weighted)):
            fit = np.linalg.solve(sums[np.ix_(inputs, inputs)], sums[inputs, 1])
            errors.append(abs(lattices[name][1][RESIDUAL, lane] - (last[1] - last[inputs] @ fit)))
        print(f"| {name} | {errors[0]:.0e} | {errors[1]:.0e} |")


if __name__ == "__main__":
    main()
