"""The default: a representation and a count chosen from the signal."""

import numpy as np

from hinkley.offline._arrays import grid
from hinkley.offline._costs._rbf import RbfCost
from hinkley.offline._frames import magnitudes
from hinkley.offline._options import Options
from hinkley.offline._prepare import Prepared
from hinkley.offline._progress import Progress
from hinkley.offline._search import Partition
from hinkley.offline._solve import Solution, solve

READS = ("frame_size",)


def _frame_size(n_samples: int, options: Options) -> int:
    return options.frame_size or max(
        2, min(max(round(1.5 * (options.sample_rate or 40)), 16), n_samples // 4)
    )


def spacing(n_samples: int, options: Options) -> tuple[int, int]:
    size = _frame_size(n_samples, options)
    min_size = options.min_size or max(1, min(size // 2, n_samples // (2 * (options.counts or 1))))
    return options.frame_step or max(1, min(size // 15, min_size)), min_size


def demand(n_samples: int, n_channels: int, options: Options) -> tuple[float, float]:
    frames = n_samples / spacing(n_samples, options)[0]
    return 2e-9 * frames * (frames if options.counts else 1000) * n_channels, 40 * frames * n_channels


def solve_auto(prepared: Prepared, options: Options, progress: Progress) -> Solution:
    signal = prepared.signal
    size, (step, min_size) = _frame_size(len(signal), options), spacing(len(signal), options)
    frames = np.sqrt(magnitudes(signal, size, step, min(16, size // 2 + 1), progress))
    cost = RbfCost(frames.reshape(len(frames), -1), Options(), progress)
    penalty = None if options.n_segments else 6.0 if options.penalty is None else options.penalty
    least = min(-(-min_size // step), len(frames))
    chosen, by_count = solve(cost, grid(len(frames), 1), least, options, penalty, progress)

    def in_samples(p: Partition) -> Partition:
        return Partition([step * c for c in p.change_points], p.cost, p.gains)

    curve = by_count and [in_samples(p) for p in by_count]
    return Solution(
        in_samples(chosen), curve, penalty, "spectrogram", step, {"min_size": min_size, "frame_size": size}
    )
