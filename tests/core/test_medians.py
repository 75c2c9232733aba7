import numpy as np
import pytest

from hinkley._core.medians import running_median


@pytest.mark.parametrize("ends", ["reflect", "edge"])
@pytest.mark.parametrize("size", [7, 15])
def test_a_running_median_is_that_of_each_window_at_any_length(size, ends):
    random = np.random.default_rng(0)
    for length in np.repeat(range(1, 20), 10):
        values = random.random(length)
        windows = np.lib.stride_tricks.sliding_window_view(np.pad(values, size // 2, ends), size)
        assert running_median(values, size, ends).tolist() == np.median(windows, axis=1).tolist()
