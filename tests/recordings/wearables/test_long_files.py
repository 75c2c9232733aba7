"""A signal that stays in its file is, piece for piece, the one that is read whole."""

import gc
import gzip
import json
import zipfile

import numpy as np
import psutil
import pytest
from numpy.testing import assert_array_equal

from hinkley._core import long_signal
from hinkley.cli import main
from hinkley.recordings import _read, open_recording, read_recording
from support.wearable_files import counts, cwa, geneactiv, gt3x, gt3x_seconds

SAMPLES = counts(90_000)


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(_read, "MOST_VALUES_AT_ONCE", 20_000)
    monkeypatch.setattr(long_signal, "_VALUES_A_PIECE", 20_011)


def wandering():
    blocks = np.arange(750)
    return cwa(SAMPLES, times=np.cumsum(1.21 + 0.005 * np.sin(blocks / 90)) + 200.3 * (blocks > 255))


def interrupted():
    records = gt3x_seconds(SAMPLES)
    return gt3x(records[:256] + records[300:], compression=zipfile.ZIP_DEFLATED)


@pytest.mark.parametrize("make", [wandering, interrupted, lambda: gzip.compress(geneactiv(SAMPLES), 1)])
def test_any_slice_is_that_of_the_whole(make, tmp_path):
    (path := tmp_path / "week").write_bytes(make())
    whole, long = read_recording(path), open_recording(path)
    assert isinstance(whole.signal, np.ndarray) and not isinstance(long.signal, np.ndarray)
    assert vars(long) | {"signal": None} == vars(whole) | {"signal": None}
    starts, parts = zip(*long.pieces(7001), strict=True)
    assert starts == tuple(range(0, len(whole.signal), 7001))
    assert_array_equal(np.concatenate(parts), whole.signal)
    for key in *np.s_[-5:, 40_000:100, 25_000:31_000, 7, -1, ::997], np.s_[:, 1], np.s_[9:99, [2, 0]]:
        assert_array_equal(long.signal[key], whole.signal[key], strict=True)
    assert_array_equal(np.take(long.signal, [2], axis=1)[:], whole.signal[:, [2]])

    indices, extremes = long_signal.outline(long.signal, 100)
    assert_array_equal(extremes[::2], np.fmin.reduceat(whole.signal, indices[::2]))
    assert_array_equal(extremes[1::2], np.fmax.reduceat(whole.signal, indices[::2]))


def test_a_short_file_is_an_array_and_a_long_one_is_closed_with_its_signal(tmp_path):
    assert isinstance(open_recording(cwa(SAMPLES[:6000])).signal, np.ndarray)
    (path := tmp_path / "week.cwa").write_bytes(wandering())

    def is_open():
        return str(path) in [each.path for each in psutil.Process().open_files()]

    signal = open_recording(path).signal
    assert is_open() and len(signal[:10]) == 10
    path.write_bytes(b"")
    with pytest.raises(ValueError, match=r"week\.cwa: it has become shorter"):
        signal[-10:]
    del signal
    if is_open():
        gc.collect()
    assert not is_open()


def test_inspect_sums_up_the_pieces(tmp_path, capsys):
    (path := tmp_path / "week.cwa").write_bytes(wandering())
    assert not main(["inspect", str(path), "--json"])
    found, values = (
        json.loads(capsys.readouterr().out)["channel_summaries"][1],
        read_recording(path).signal[:, 1],
    )
    expected = [each(values) for each in (np.nanmin, np.nanmean, np.nanmax, np.nanstd)]
    assert [found[key] for key in ("min", "mean", "max", "spread")] == pytest.approx(expected, rel=1e-9)
    assert found["missing"] == np.isnan(values).sum() > 0
