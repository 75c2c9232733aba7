"""Scores the states of a stored session, and of the whole recording, against a recording's labels."""

import numpy as np
from scipy.stats import entropy
from scipy.stats.contingency import crosstab

MOTION = ["acc_x", "acc_y", "acc_z", "gyr_x", "gyr_y", "gyr_z"]
#: Public recordings, each with its preset and channels.
SETS = [
    ("activity", "imu", MOTION),
    ("imu_pocket", "imu", MOTION[:3]),
    ("gait", "imu", MOTION),
    ("eeg_eyes", "eeg", ["O1", "O2"]),
]


def state_score(data, length, change_points, states):
    """Normalised mutual information over the first `length` samples, less passages and what has no label."""

    def by_sample(values, cuts):
        return np.asarray(values)[np.searchsorted(cuts, np.arange(length), "right")]

    truth, labels = data["change_points"], data["labels"]
    judged = by_sample([each != "unlabelled" and "_to_" not in each for each in labels], truth)
    kinds = np.unique(data.get("states", labels), return_inverse=True)[1]
    return mutual_information(by_sample(kinds, truth)[judged], by_sample(states, change_points)[judged])


def mutual_information(labels, states):
    """Over the mean of their entropies."""
    table = crosstab(labels, states).count
    apart = entropy(table.sum(axis=0)) + entropy(table.sum(axis=1))
    return 2 * (1 - entropy(table.ravel()) / apart) if apart > 1e-9 else 1.0
