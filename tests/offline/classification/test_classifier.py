import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from scipy.stats import norm
from statsmodels.tsa.arima_process import arma_acovf

from hinkley.offline import Classifier, fit_autoregression, train
from hinkley.offline._classification.features import cepstrum
from hinkley.offline._classification.risk import nearest_centre_risk
from hinkley.offline._classification.rule import Centres

KINDS = {"low": [1.2, -0.6], "middle": [0.0, -0.6], "high": [-1.2, -0.6]}


def simulate(coefficients, rng, length=300, channels=2):
    noise = rng.normal(size=(length + 100, channels))
    return lfilter([1], np.r_[1, -np.array(coefficients)], noise, axis=0)[100:]


def examples(kinds=KINDS, each=6, seed=0, **shape):
    rng = np.random.default_rng(seed)
    labels = list(kinds) * each
    return [simulate(kinds[label], rng, **shape) for label in labels], labels


def error_rate(model, fragments, labels):
    return np.mean([model.classify(x).label != label for x, label in zip(fragments, labels, strict=True)])


@pytest.fixture(scope="module")
def model():
    return train(*examples(), 100, channels=["left", "right"], order=2)


@pytest.mark.parametrize("rule", ["covariance", "nearest_centre"])
@pytest.mark.parametrize("estimator", ["maximum_likelihood", "least_squares", "yule_walker"])
def test_new_fragments_of_another_length_get_their_labels(rule, estimator):
    model = train(*examples(each=3), rule=rule, estimator=estimator)
    assert model.labels == ("high", "low", "middle")
    assert model.accuracy == 1
    assert error_rate(model, *examples(each=3, seed=1, length=700)) == 0


def test_the_papers_rule_picks_the_nearest_mean_of_coefficients():
    close = {"a": [0.5, -0.3], "b": [0.55, -0.3], "c": [0.5, -0.2]}
    fragments, labels = examples(close, length=80, channels=1)
    model = train(fragments, labels, order=2, rule="nearest_centre")
    fits = np.array([fit_autoregression(x, 2).coefficients for x in fragments])
    centres = {name: fits[np.array(labels) == name].mean(axis=0) for name in close}
    for fragment in examples(close, each=20, seed=1, length=80, channels=1)[0]:
        fit = fit_autoregression(fragment, 2).coefficients
        assert model.classify(fragment).label == min(close, key=lambda k: np.linalg.norm(fit - centres[k]))


def test_distances_are_mahalanobis_over_the_features_that_are_known():
    rng = np.random.default_rng(0)
    centres, spread, factors = rng.normal(size=(3, 7)), rng.uniform(1, 2, 7), rng.normal(size=(4, 7))
    description, known = rng.normal(size=7), [0, 1, 3, 4, 6]
    description[[2, 5]] = np.nan
    covariance = np.outer(spread, spread) * (np.eye(7) + factors.T @ factors)
    inverse = np.linalg.inv(covariance[np.ix_(known, known)])
    expected = [-gap @ inverse @ gap / 2 for gap in (description - centres)[:, known]]
    found = Centres(centres, spread, factors, np.zeros(7, bool)).log_weights(description)
    np.testing.assert_allclose(found, expected)


def test_the_cepstrum_is_the_cosine_series_of_the_log_spectrum():
    coefficients = np.array([0.5, -0.3, 0.2, -0.4])
    log_spectrum = -2 * np.log(np.abs(np.fft.rfft(np.r_[1, -coefficients], 4096)))
    np.testing.assert_allclose(cepstrum(coefficients[None])[0], np.fft.irfft(log_spectrum)[1:5], atol=1e-12)


@pytest.mark.parametrize(("feature", "gain", "offset"), [("power", 2, 0), ("level", 1, 2)])
def test_power_and_level_tell_apart_classes_of_one_spectrum_unless_left_out(feature, gain, offset):
    def changed(seed):
        fragments, labels = examples({"plain": [0.5], "changed": [0.5]}, each=30, seed=seed)
        fragments[1::2] = [gain * x + offset for x in fragments[1::2]]
        return fragments, labels

    others = [name for name in ("spectrum", "power", "level") if name != feature]
    assert error_rate(train(*changed(0)), *changed(1)) == 0
    assert error_rate(train(*changed(0), features=others), *changed(1)) > 0.25


def test_an_offset_never_seen_in_training_is_ignored(model):
    fragments, labels = examples(seed=1)
    assert error_rate(model, [x - 187_500 for x in fragments], labels) == 0


def test_one_fragment_a_class_is_enough():
    model = train(*examples(each=1, length=1000))
    assert model.accuracy is None
    assert error_rate(model, *examples(seed=1)) == 0


def test_missing_samples_and_dead_channels_are_worked_around():
    def damaged(seed):
        fragments, labels = examples(seed=seed, channels=4)
        for index, fragment in enumerate(fragments):
            fragment[40:60] = fragment[:, index % 2] = np.nan
            fragment[:, 3] = 5
        return fragments, labels

    assert error_rate(train(*damaged(0)), *damaged(1)) == 0


@pytest.mark.parametrize("value", [0, 0.1, np.nan])
def test_a_flat_or_missing_fragment_is_left_unlabelled(model, value):
    assert model.classify(np.full((100, 2), value)).to_dict() == {"label": None, "scores": {}}


@pytest.mark.parametrize("gain", [1e-60, 1, 1e60])
def test_scores_are_strict_json_and_sum_to_one(model, gain):
    result = model.classify(gain * examples()[0][0])
    scores = json.loads(json.dumps(result.to_dict(), allow_nan=False))["scores"]
    assert sum(scores.values()) == pytest.approx(1)
    assert scores[result.label] == max(scores.values())


def test_the_default_order_gives_way_to_short_fragments():
    assert train(*examples()).order == 8
    model = train(*examples(length=15))
    assert (model.order, model.min_samples) == (3, 14)


def test_fragments_that_do_not_fit_are_refused(model):
    fragment = examples()[0][0]
    assert model.classify(fragment[: model.min_samples], 100.2).label is not None
    for arguments, cause in [
        ((fragment[: model.min_samples - 1],), "too short: order 2 needs 10"),
        ((fragment, 50), "100 Hz.*50 Hz"),
        ((fragment[:, 0],), "count is 2.*is 1"),
        ((fragment * 1e200,), "rescale"),
    ]:
        with pytest.raises(ValueError, match=cause):
            model.classify(*arguments)


def test_channel_names_must_match_when_both_sides_have_them(model):
    model.check_fits(100, ["left", "right"])
    model.check_fits(None, 2)
    train(*examples()).check_fits(250, ["any", "names"])
    with pytest.raises(ValueError, match=r"\['left', 'right'\].*\['right', 'left'\]"):
        model.check_fits(100, ["right", "left"])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"order": 10**9}, "order"),
        ({"order": True}, "order"),
        ({"estimator": ["burg"]}, "estimator"),
        ({"rule": {}}, "rule"),
        ({"features": []}, "features"),
        ({"rule": "nearest_centre", "features": ["power"]}, "features"),
        ({"sample_rate": -1}, "sample_rate"),
        ({"channels": ["one"]}, "channel count of 2, not 1"),
        ({"channels": "xy"}, "channels"),
        ({"labels": ["a"] * 3}, "different labels"),
        ({"labels": ["a", "b"]}, "3 fragments and 2 labels"),
        ({"labels": ["a", "b", None]}, "label must be"),
        ({"labels": ["a", "b", "\ud800"]}, "Unicode"),
        ({"fragments": None}, "must be a list"),
        ({"fragments": [np.ones(50)] * 3}, "fragment 0 is flat"),
        ({"fragments": [np.arange(50), np.arange(5), np.arange(50)]}, "fragment 1 is too short"),
    ],
)
def test_bad_training_input_is_refused_by_name(change, cause):
    fragments, labels = examples(each=1)
    with pytest.raises(ValueError, match=cause):
        train(**{"fragments": fragments, "labels": labels, **change})


def test_the_risk_of_two_classes_is_the_papers_formula():
    centres = np.array([[0.9, -0.5], [0.7, -0.4]])
    gap, expected = centres[0] - centres[1], 0
    for centre in centres:
        covariance = toeplitz(arma_acovf(np.r_[1, -centre], [1], 2))
        expected += norm.cdf(-10 * (gap @ gap) / (2 * np.sqrt(gap @ np.linalg.solve(covariance, gap)))) / 2
    assert nearest_centre_risk(centres[:, None], 100) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("rule", "classes"), [("nearest_centre", 2), ("nearest_centre", 4), ("covariance", 3)]
)
def test_the_predicted_risk_is_near_the_observed_one(rule, classes):
    corners = {"a": [0.5, -0.3], "b": [0.62, -0.3], "c": [0.5, -0.42], "d": [0.38, -0.2]}
    kinds = dict(list(corners.items())[:classes])
    model = train(*examples(kinds, each=100, length=400, channels=1), order=2, rule=rule)
    observed = error_rate(model, *examples(kinds, each=1200 // classes, seed=1, length=200, channels=1))
    assert model.predicted_risk(200) == pytest.approx(observed, abs=0.05)
    assert model.predicted_risk(2000) < model.predicted_risk(200) < model.predicted_risk(20)


@pytest.mark.parametrize("n_samples", [-1, 3, 100.5, None, 10**400])
def test_the_risk_needs_a_possible_length(model, n_samples):
    with pytest.raises(ValueError, match="samples"):
        model.predicted_risk(n_samples)


def test_a_stored_model_decides_exactly_as_the_original(model):
    copy, fragment = Classifier.from_json(model.to_json()), examples(seed=2, length=12)[0][0]
    assert copy.classify(fragment) == model.classify(fragment)
    assert (copy.sample_rate, copy.channels) == (100, ("left", "right"))
    assert copy.predicted_risk(12) == model.predicted_risk(12)


def test_a_later_version_is_refused_as_such(model):
    with pytest.raises(ValueError, match="version 1 only"):
        Classifier.from_json(json.dumps({**json.loads(model.to_json()), "version": 2, "novelty": 1}))


@pytest.mark.parametrize("text", ["", "{}", "null", "[" * 100_000, "\ud800", b"\xff", None], ids=range(7))
def test_text_that_is_no_model_is_refused(text):
    with pytest.raises(ValueError, match="not a Hinkley classifier"):
        Classifier.from_json(text)


# A socket that an earlier test left open may be collected during this one.
@pytest.mark.filterwarnings("error", "ignore::ResourceWarning")
@settings(max_examples=150)
@given(data=st.data())
def test_a_damaged_model_is_refused_or_still_gives_finite_answers(model, data):
    holder = document = json.loads(model.to_json())
    key = data.draw(st.sampled_from(list(holder)))
    while isinstance(holder[key], list | dict) and data.draw(st.integers(0, 4)):
        holder = holder[key]
        key = data.draw(st.sampled_from(list(holder) if isinstance(holder, dict) else range(len(holder))))
    holder[key] = data.draw(
        st.floats() | st.integers() | st.text(max_size=3) | st.sampled_from([None, [], {}])
    )
    try:
        damaged = Classifier.from_json(json.dumps(document))
    except ValueError:
        return
    assert sum(damaged.classify(examples(each=1)[0][0]).scores.values()) == pytest.approx(1)
    assert 0 <= damaged.predicted_risk(100) <= 1
