"""The book of states, which sees a signal a buffer at a time, and the frames that it describes."""

import json
from itertools import pairwise

import numpy as np
import pytest
from scipy.signal import periodogram

from hinkley.offline._progress import Progress
from hinkley.offline._states.book import MOST_STATES, StateBook
from hinkley.offline._states.frames import segment_means
from support.states import RATE, eeg, motion, noise


def test_numbers_last_from_buffer_to_buffer_and_through_json():
    buffers = [("stand",), ("walk", "run"), ("lie", "walk"), ("run",), ("lie", "stand")]
    kept, text, found = StateBook(), StateBook().to_json(), []
    for seed, moves in enumerate(buffers):
        request = motion(*moves, seed=seed), [1000][: len(moves) - 1], RATE, "imu"
        book = StateBook.from_json(text)
        found.append(book.assign(*request))
        assert kept.assign(*request) == found[-1]
        text = book.to_json()
        assert text == kept.to_json()
    assert found == [[0], [1, 2], [3, 1], [2], [3, 0]]
    assert [traits.is_moving for traits in kept.traits] == [False, True, True, False]


@pytest.mark.parametrize(
    ("preset", "rate", "make"),
    [("generic", 10, lambda k, seed: 8 * k + noise(600, seed)), ("eeg", 100, lambda k, _: eeg([30 * k]))],
)
def test_a_buffer_of_one_segment_is_not_judged_by_its_own_scale(preset, rate, make):
    book = StateBook()
    found = [book.assign(make(k, seed), [], rate, preset)[0] for seed, k in enumerate([0, 1, 1, 0, 1])]
    assert found == [0, 1, 1, 0, 1]
    assert [traits.is_moving for traits in book.traits] == [None, None]


def test_samples_that_are_shown_again_teach_nothing():
    book, signal = StateBook(), motion("stand", "walk")
    book.assign(signal, [1000], RATE, "imu")
    before = book.to_json()
    assert book.assign(signal[500:] + 0.01, [500], RATE, "imu", new_from=1500) == [0, 1]
    assert book.to_json() == before
    book.assign(signal[500:] + 0.01, [500], RATE, "imu", new_from=1400)
    assert book.to_json() != before


@pytest.mark.parametrize("first_was", [0, 1])
def test_a_segment_between_two_states_stays_in_the_one_that_it_had(first_was):
    book = StateBook()
    tilts = [motion("stand") + tilt * np.eye(6)[1] for tilt in (0, 0.25, 0.125)]
    assert book.assign(np.vstack(tilts[:2]), [1000], RATE, "imu") == [0, 1]
    assert book.assign(tilts[2], [], RATE, "imu", new_from=300, first_was=first_was) == [first_was]


def test_a_book_crowded_with_postures_still_tells_rest_from_a_walk_from_a_run():
    book, ups = StateBook(), noise((400, 3))
    for up in ups / np.linalg.norm(ups, axis=1, keepdims=True):
        book.assign(up + 0.004 * noise((200, 3)), [], RATE, "imu")
    known = len(book)
    walk, run, rest = book.assign(motion("walk", "run", "stand")[:, :3], [1000, 2000], RATE, "imu")
    assert (walk, run) == (known, known + 1) and rest < known
    assert 40 < len(book) <= MOST_STATES and len(book.to_json()) < 30_000


def test_no_signal_makes_the_book_outgrow_its_bound():
    book = StateBook()
    for power in range(100):
        book.assign(10.0 ** (power % 90) + noise(200), [], 10, None)
        book.assign(noise((200, 2)), [], 10 + power, None)
    blank = book.assign(np.full(200, np.nan), [], 10, None)[0]
    assert len(book) == MOST_STATES and book.traits[blank].text == "no data, or none of the others"
    assert book.assign(motion("walk"), [], RATE, "imu") == [blank]


def test_another_preset_adds_states_and_leaves_the_old_ones():
    book, signal = StateBook(), motion("stand", "walk")
    assert book.assign(signal, [1000], RATE, "imu") == [0, 1]
    assert book.assign(signal, [1000], RATE, "generic") == [2, 3]
    assert book.assign(signal, [1000], RATE, "auto", ["acc"] * 3 + ["gyro"] * 3) == [0, 1]


@pytest.mark.parametrize(("unit", "walking"), [(9.81, True), (1, None)])
def test_without_gravity_only_what_holds_in_any_unit_is_said(unit, walking):
    book = StateBook()
    for move in "stand", "walk":
        book.assign((motion(move)[:, :3] - [0.995, 0, 0]) * unit / 2, [], RATE, "imu", ["acc"] * 3)
    assert [traits.is_moving for traits in book.traits] == [False, walking]


@pytest.mark.parametrize(
    "text", ["", "[]", "{}", '{"version":1,"states":[[1]]}', '{"version":1,"states":[["k","!",1,"a",null]]}']
)
def test_a_damaged_book_is_refused(text):
    with pytest.raises(ValueError, match="cannot be read"):
        StateBook.from_json(text)


def test_a_later_version_and_cuts_out_of_order_are_refused():
    with pytest.raises(ValueError, match="version 2"):
        StateBook.from_json(json.dumps({"version": 2, "states": []}))
    with pytest.raises(ValueError, match="must ascend"):
        StateBook().assign(noise(100), [50, 50], 10, None)


def test_frames_give_the_periodogram_of_each_segment_alone():
    signal, edges = 5 + noise((300, 2)), np.array([0, 128, 178, 300])
    powers = segment_means(signal, edges, 128, lambda frames: np.abs(frames.spectra[:, 1]) ** 2, Progress())
    for row, (start, end) in zip(powers, pairwise(edges), strict=True):
        taper = np.sin(np.pi * (np.arange(end - start) + 0.5) / (end - start)) ** 2
        part = signal[start:end, 1] - np.average(signal[start:end, 1], weights=taper)
        _, expected = periodogram(part, 128, taper, 128, detrend=False)
        np.testing.assert_allclose(row[1:-1], expected[1:-1])
