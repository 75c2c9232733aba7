"""`score` and `tune`, against brute force."""

import importlib.util
from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.stats import entropy

from hinkley.offline import Tuning, score, tune
from hinkley.offline._metrics import state_agreement
from hinkley.offline._scoring.choice import PENALTIES, SENSITIVITIES
from hinkley.offline._scoring.matching import Matches, match
from hinkley.offline._scoring.truth import truth_of
from hinkley.offline._scoring.tuning import Trials
from hinkley.recordings import Annotation, Recording, read_recording, simulate_walk


def test_as_many_points_are_paired_as_can_be():
    rng = np.random.default_rng(0)
    for _ in range(300):
        points = rng.integers(0, 100, rng.integers(0, 9))
        changes = np.sort(rng.integers(0, 100, 2 * rng.integers(0, 6))).reshape(-1, 2)
        early, late = rng.integers(0, 15, 2)
        fits = (changes[:, :1] - early <= points) & (points <= changes[:, 1:] + late)
        most = fits[linear_sum_assignment(fits, maximize=True)].sum()
        matches = match(points.tolist(), changes.tolist(), [], early, late)
        assert (matches.found, matches.missed, matches.false) == (
            most,
            len(changes) - most,
            len(points) - most,
        )


def test_what_falls_where_the_labels_do_not_tell_is_not_false_and_has_no_delay():
    matches = match([12, 13, 38, 45, 52, 55], [(10, 10), (40, 50)], [(40, 50)], 2, 4, rate=10)
    assert matches == Matches(found=2, missed=0, false=2, delays=(0.2,))


def test_state_agreement_is_the_normalised_mutual_information_of_the_samples():
    rng = np.random.default_rng(0)
    for _ in range(100):
        true, found = (np.sort(rng.choice(np.arange(1, 60), rng.integers(2, 7), False)) for _ in range(2))
        labels = ["a", "b", *rng.choice(["a", "b", "c", None], len(true) - 1)]
        states = rng.integers(0, 3, len(found) + 1).tolist()
        table = np.zeros((3, 3))
        for sample in range(60):
            if label := labels[np.sum(true <= sample)]:
                table["abc".index(label), states[np.sum(found <= sample)]] += 1
        rows, columns = table.sum(axis=1), table.sum(axis=0)
        shared = entropy(table.ravel(), np.outer(rows, columns).ravel())
        expected = 2 * shared / (entropy(rows) + entropy(columns))
        assert state_agreement(true, labels, found, states, 60) == pytest.approx(expected, abs=1e-12)


def test_of_overlapping_spans_a_bad_one_counts_and_else_the_shortest():
    rng = np.random.default_rng(0)
    for _ in range(100):
        lengths = rng.choice(np.arange(2, 40), 5, replace=False).tolist()
        spans = [(int(rng.integers(-1, 50)), n, str(rng.choice(["a", "b", "BAD_x"]))) for n in lengths]
        spans.append((100, 50, "c"))
        each = []
        for sample in range(160):
            over = sorted(
                (n + min(at, 0), -k, t) for k, (at, n, t) in enumerate(spans) if at <= sample < at + n
            )
            each.append(None if not over or any(t == "BAD_x" for *_, t in over) else over[0][2])
        truth = truth_of(spans, 160, None, unlabelled="ignore")
        assert [(end - start, label) for start, end, label in truth.stretches] == [
            (len(list(run)), label) for label, run in groupby(each)
        ]


@pytest.mark.parametrize(
    ("labels", "options", "changes", "unjudged", "has_states"),
    [
        ([(0, 30, "N2"), (30, 30, "N2"), (60, 40, "N3"), (7, 0, "beat")], {}, [(60, 60)], [], True),
        ([(10, 70, "seizure")], {}, [(10, 10), (80, 80)], [], True),
        ([(10, 10, "a"), (50, 10, "b")], {}, [(10, 10), (20, 20), (50, 50), (60, 60)], [], True),
        ([(0, 40, "a"), (50, 50, "b")], {}, [(40, 50)], [(40, 50)], True),
        ([(0, 40, "a"), (50, 50, "b")], {"unlabelled": "background"}, [(40, 40), (50, 50)], [], True),
        ([(0, 40, "a"), (40, 10, "a_to_a"), (50, 99, "a")], {"ignore": ["*_to_*"]}, [], [(40, 50)], True),
        ([(0, 1, "New Segment/"), (20, 1, "S 1"), (70, 4, "S 1")], {}, [(20, 20), (70, 70)], [], False),
        (
            [(0, 0, "open"), (50, 0, "shut"), (80, 9, "BAD_x"), (100, 0, "x")],
            {},
            [(50, 50)],
            [(80, 89)],
            True,
        ),
    ],
)
def test_what_labels_say(labels, options, changes, unjudged, has_states):
    truth = truth_of(labels, 100, 100, **options)
    assert (truth.changes, truth.unjudged, truth.has_states) == (changes, unjudged, has_states)


def steps(seed, small=0.0):
    """Labelled by its large steps alone."""
    levels = np.repeat([0, small, 9, 9 + small, 0, small], 150)
    signal = (levels + np.random.default_rng(seed).normal(size=900))[:, None]
    labels = [Annotation(300 * at, 300, text) for at, text in enumerate("aba")]
    return Recording(signal, 50.0, ["x"], [""], annotations=labels)


def test_scores_pool_and_a_recording_without_labels_is_left_out_aloud(caplog):
    shifted = replace(steps(1), annotations=[Annotation(300, 0, "cue"), Annotation(450, 0, "cue")])
    scores = score({"a": steps(0), "b": shifted, "c": replace(steps(2), annotations=[])})
    assert (scores.files["a"].covering, scores.files["a"].states, scores.files["b"].states) == (1, 1, None)
    assert scores.files["b"].covering == pytest.approx((300 + 150 / 2 + 450 * 300 / 450) / 900)
    assert (scores.overall.cuts.found, scores.overall.cuts.missed, scores.overall.cuts.false) == (3, 1, 1)
    assert scores.to_frame()[["file", "alarm_f1"]].to_numpy().tolist() == [["a", 1], ["b", 0.5]]
    assert "no labels" in scores.failures["c"] and "c is left out" in caplog.text
    assert repr(scores).startswith("<Scores of 2 recordings: covering 0.875") and "1 failure" in repr(scores)
    assert score(replace(steps(0), sample_rate=None)).overall.to_dict()["alarm_f1"] is None
    assert score(simulate_walk(0), preset="imu", events="turn").overall.alarms.found == 2


@pytest.mark.parametrize("length", [0, 300])
@pytest.mark.parametrize("other", ["Sit down", "sit  down.", "\uff53it down", "stand"])
def test_labels_that_differ_only_in_spelling_stay_apart_and_are_pointed_out(other, length):
    labels = [Annotation(300 * at, length, text) for at, text in enumerate(["sit down", "walk", other])]
    result = score({"a": replace(steps(0), annotations=labels)}).files["a"]
    pair = " and ".join(map(repr, sorted(["sit down", other])))
    assert result.states < 1
    assert [note.partition(";")[0] for note in result.notes] == (
        [] if other == "stand" else [f"{pair} count as different labels"]
    )


def test_a_label_without_an_onset_is_left_out_aloud(tmp_path, caplog):
    np.savetxt(tmp_path / "a.csv", np.c_[np.arange(900) / 50, steps(0).signal], "%.4f", ",", header="time,x")
    rows = ["onset\tduration\ttrial_type", "0\t6\ta", "6\t6\tb", "12\t6\ta", "n/a\t1\tc"]
    (tmp_path / "a_events.tsv").write_text("\n".join(rows))
    assert score(tmp_path / "a.csv").overall.covering == 1
    assert "left out 1 label whose onset is n/a" in caplog.text


def test_a_monitors_warning_is_told_once(caplog):
    walk = simulate_walk(0)
    warm = replace(walk, signal=np.c_[walk.signal, np.arange(2825)], channels=[*walk.channels, "temperature"])
    score([warm, warm], preset="imu")
    assert caplog.text.count("'temperature' is left out") == 1


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: score(replace(steps(0), annotations=[Annotation(0, 900, "unlabelled")])), "no labels"),
        (lambda: score([]), "no recordings"),
        (lambda: score(steps(0), penalti=1), "unknown option 'penalti'"),
        (lambda: score(steps(0), events=["falls"]), "each of events"),
        (lambda: tune(steps(0), penalty=1), "takes no penalty"),
    ],
)
def test_a_refusal_names_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_tuning_learns_to_pass_over_small_steps_and_that_holds_on_new_recordings():
    tuning = tune([steps(seed, small=2) for seed in range(3)])
    assert tuning.fits["penalty"].helps and tuning.penalty > 1
    assert f"Use a penalty of {tuning.penalty:g}" in repr(tuning)
    new = steps(9, small=2)
    assert score(new, penalty=tuning.penalty).overall.covering == 1 > 0.6 > score(new).overall.covering


def by_chance(rng, count):
    return {
        str(at): Trials(
            dict(zip(PENALTIES, rng.normal(0.7, 0.1, len(PENALTIES)), strict=True)),
            [Matches(*rng.poisson([8, 2, 3]).tolist()) for _ in SENSITIVITIES],
            [],
        )
        for at in range(count)
    }


def test_each_recording_is_scored_with_what_the_others_chose():
    trials = by_chance(np.random.default_rng(1), 7)
    coverings, alarms = [], Matches()
    for name, own in trials.items():
        rest = [each for other, each in trials.items() if other != name]
        coverings.append(own.coverings[max(PENALTIES, key=lambda p: sum(each.coverings[p] for each in rest))])
        f1s = [sum(column, Matches()).f1 for column in zip(*(each.alarms for each in rest), strict=True)]
        alarms += own.alarms[np.argmax(f1s)]
    fits = Tuning.of(trials, {}).fits
    gains = np.subtract(coverings, [each.coverings[None] for each in trials.values()])
    assert fits["penalty"].left_out_score == pytest.approx(np.mean(coverings))
    assert fits["penalty"].error == pytest.approx(gains.std(ddof=1) / 7**0.5)
    assert fits["sensitivity"].left_out_score == pytest.approx(alarms.f1)


def test_chance_is_seldom_taken_for_a_gain_and_one_recording_proves_nothing():
    rng = np.random.default_rng(0)
    tunings = [Tuning.of(by_chance(rng, 10), {}) for _ in range(100)]
    fits = [fit for each in tunings for fit in each.fits.values()]
    assert np.mean([fit.best_score > fit.default_score for fit in fits]) > 0.8
    assert np.mean([fit.helps for fit in fits]) < 0.15
    kept = next(each for each in tunings if not each.fits["penalty"].helps and each.fits["penalty"].best)
    assert kept.penalty is None and "Tuning does not help" in repr(kept)
    alone = Tuning.of(by_chance(rng, 1), {})
    assert (alone.fits["penalty"].helps, alone.fits["penalty"].left_out_score) == (None, None)
    assert "nothing can be left out" in repr(alone)


def test_the_figures_are_those_of_the_public_recordings_own_script(shared, tmp_path):
    spec = importlib.util.spec_from_file_location("their_score", shared / "score.py")
    spec.loader.exec_module(theirs := importlib.util.module_from_spec(spec))
    theirs.data_dir, sets = tmp_path, {}
    for name, step in ("gait", 10), ("activity", 30):
        (tmp_path / name).mkdir()
        for path in sorted((shared / "data" / name).iterdir())[::step]:
            (tmp_path / name / path.name).symlink_to(path)
            unnamed = {"channels": [f"ch{at}" for at in range(6)], "kinds": ["unknown"] * 6}
            sets.setdefault(name, []).append(replace(read_recording(path), **unnamed))
    alarms = score(sets["gait"], preset="imu", margin=0.75, max_delay=2).overall.alarms
    assert {"f1": alarms.f1, "median_delay_s": alarms.median_delay} == pytest.approx(theirs.live_gait())
    covering = score(sets["activity"], preset="imu").overall.covering
    assert covering == pytest.approx(theirs.mean_covering("activity", "imu"))
    states = score(sets["activity"], preset="imu", ignore="*_to_*").overall.states
    assert states == pytest.approx(theirs.mean_states("activity", "imu"))
