"""Labels a fragment of any signal by the class centre nearest to its autoregressive description."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._core.signals import as_sample_rate
from .._numerics.autoregression import Floats, as_estimator, as_order, fewest_samples
from .features import Describer, as_fragment
from .format import (
    MAX_CHANNELS,
    MAX_CLASSES,
    MAX_NAME,
    StoredClassifier,
    StoredMargins,
    as_features,
    as_rule,
    parse,
)
from .risk import Margins, cross_validate, nearest_centre_risk
from .rule import Centres, Example, fit_centres

DEFAULT_ORDER = 8
# Rates worked out from timestamps differ a little from file to file.
RATE_TOLERANCE = 0.01


@dataclass(frozen=True)
class Classification:
    """`scores` sum to 1 and the highest wins. A flat or missing fragment has no label and no scores."""

    label: str | None
    scores: dict[str, float]

    def to_dict(self) -> dict[str, Any]:
        return {"label": self.label, "scores": dict(self.scores)}


class Classifier:
    """A trained model, from `train` or `Classifier.from_json`.

    `channels` is a tuple of names, or a count if none were given. `accuracy` is the balanced accuracy of a
    five-fold cross-validation on the training fragments, or None if a class had only one.
    """

    def __init__(self, stored: StoredClassifier) -> None:
        self._stored = stored
        self._describer = stored.describer
        self.labels = tuple(stored.labels)
        self.sample_rate = stored.sample_rate
        self.channels = stored.channels if isinstance(stored.channels, int) else tuple(stored.channels)
        self.order = stored.order
        self.estimator = stored.estimator
        self.rule = stored.rule
        self.features = self._describer.features
        self.accuracy = stored.accuracy
        self.min_samples = fewest_samples(stored.order)
        self._centres = Centres(
            np.array(stored.centres),
            np.array(stored.spread),
            np.array(stored.factors).reshape(-1, len(stored.spread)),
            self._describer.kinds(stored.width) == "level",
        )

    def __repr__(self) -> str:
        return f"Classifier(labels={self.labels}, sample_rate={self.sample_rate}, channels={self.channels})"

    def classify(self, fragment: ArrayLike, sample_rate: float | None = None) -> Classification:
        """Label one fragment. Channels that are flat or missing are left out of the decision."""
        signal = as_fragment(fragment)
        self.check_fits(sample_rate, signal.shape[1])
        _check_length(len(signal), self.order, "fragment")
        if (description := self._describer.describe(signal)) is None:
            return Classification(None, {})
        log_weights = self._centres.log_weights(description)
        weights = np.exp(log_weights - log_weights.max())
        scores = dict(zip(self.labels, (weights / weights.sum()).tolist(), strict=True))
        return Classification(self.labels[log_weights.argmax()], scores)

    def check_fits(self, sample_rate: float | None, channels: int | Sequence[str]) -> None:
        """Raise ValueError unless the model suits such a signal. What either side lacks is not compared."""
        rate = None if sample_rate is None else as_sample_rate(sample_rate)
        if rate and self.sample_rate and not math.isclose(rate, self.sample_rate, rel_tol=RATE_TOLERANCE):
            raise ValueError(
                f"the model's sample rate is {self.sample_rate:g} Hz; the signal's is {rate:g} Hz"
            )
        given = _as_channels(channels)
        if (width := _count(given)) != self._stored.width:
            raise ValueError(f"the model's channel count is {self._stored.width}; the signal's is {width}")
        if isinstance(given, list) and isinstance(self.channels, tuple) and given != list(self.channels):
            raise ValueError(f"the model's channels are {list(self.channels)}; the signal's are {given}")

    def predicted_risk(self, n_samples: int) -> float:
        """The expected share of wrong labels for fragments of this length, with classes equally likely."""
        if isinstance(n_samples, bool) or not isinstance(n_samples, Integral) or n_samples > 2**63:
            raise ValueError(f"n_samples must be a whole number of samples; got {n_samples!r:.40}")
        _check_length(n_samples, self.order, "such a fragment")
        if self.rule == "nearest_centre":
            centres = self._centres.centres.reshape(len(self.labels), -1, self.order)
            return nearest_centre_risk(centres, n_samples)
        return Margins(**{name: np.array(table) for name, table in self._stored.margins}).risk(n_samples)

    def to_json(self) -> str:
        return self._stored.model_dump_json()

    @classmethod
    def from_json(cls, text: str | bytes) -> "Classifier":
        return cls(parse(text))


def train(
    fragments: Iterable[ArrayLike],
    labels: Iterable[str | int],
    sample_rate: float | None = None,
    *,
    channels: int | Sequence[str] | None = None,
    order: int | None = None,
    estimator: str = "least_squares",
    rule: str = "covariance",
    features: Sequence[str] | None = None,
) -> Classifier:
    """Fit a classifier to fragments (samples × channels, of any lengths), with one label each.

    order: of the autoregression; by default 8, or less if the shortest fragment calls for it.
    estimator: "least_squares", "maximum_likelihood" or "yule_walker".
    rule: "covariance", or the paper's "nearest_centre" on the coefficients alone.
    features: which of "spectrum", "power" and "level" the covariance rule may use; by default all.
    """
    rate = None if sample_rate is None else as_sample_rate(sample_rate)
    estimator, rule = as_estimator(estimator), as_rule(rule)
    chosen = as_features(features, rule)
    names = [_as_name(label, "label") for label in _as_list(labels, "labels")]
    signals = [as_fragment(one, f"fragment {i}") for i, one in enumerate(_as_list(fragments, "fragments"))]
    if len(signals) != len(names):
        raise ValueError(
            f"each fragment needs one label; got {len(signals)} fragments and {len(names)} labels"
        )
    classes = sorted(set(names))
    if not 2 <= len(classes) <= MAX_CLASSES:
        raise ValueError(f"training needs from 2 to {MAX_CLASSES} different labels; got {len(classes)}")
    layout = _as_channels(signals[0].shape[1] if channels is None else channels)
    order = default_order(min(map(len, signals))) if order is None else as_order(order)
    describer = Describer(order, estimator, rule, chosen)
    examples = _describe_all(signals, [classes.index(name) for name in names], _count(layout), describer)

    kinds = describer.kinds(_count(layout))
    centres = fit_centres(examples, rule, kinds)
    margins, accuracy = cross_validate(examples, rule, kinds)
    return Classifier(
        StoredClassifier(
            format="hinkley-classifier",
            version=1,
            labels=classes,
            sample_rate=rate,
            channels=layout,
            order=describer.order,
            estimator=estimator,
            rule=rule,
            features=list(chosen),
            accuracy=accuracy,
            centres=centres.centres.tolist(),
            spread=centres.spread.tolist(),
            factors=centres.factors.tolist(),
            margins=StoredMargins(**{name: table.tolist() for name, table in vars(margins).items()}),
        )
    )


def default_order(shortest: int) -> int:
    return max((p for p in range(1, DEFAULT_ORDER + 1) if fewest_samples(p) <= shortest), default=1)


def can_train_on(fragment: Floats, order: int) -> bool:
    describer = Describer(as_order(order), "least_squares", "nearest_centre", ("spectrum",))
    return len(fragment) >= fewest_samples(order) and describer.describe(as_fragment(fragment)) is not None


def _describe_all(
    signals: list[Floats], labels: list[int], width: int, describer: Describer
) -> list[Example]:
    examples = []
    for index, (signal, label) in enumerate(zip(signals, labels, strict=True)):
        if signal.shape[1] != width:
            raise ValueError(f"fragment {index} has a channel count of {signal.shape[1]}, not {width}")
        _check_length(len(signal), describer.order, f"fragment {index}")
        if (whole := describer.describe(signal)) is None:
            raise ValueError(f"fragment {index} is flat, or too much of it is missing; leave it out")
        examples.append(Example(label, len(signal), whole, describer.describe_pieces(signal)))
    return examples


def _check_length(length: int, order: int, name: str) -> None:
    if length < (needed := fewest_samples(order)):
        raise ValueError(f"{name} is too short: order {order} needs {needed} samples; got {length}")


def _as_list(items: object, name: str) -> list[Any]:
    if isinstance(items, str | bytes | dict) or not isinstance(items, Iterable):
        raise ValueError(f"{name} must be a list; got {items!r:.40}")
    return list(items)


def _as_name(value: object, kind: str) -> str:
    if not isinstance(value, str | Integral | np.bool_) or not 0 < len(name := str(value)) <= MAX_NAME:
        raise ValueError(
            f"a {kind} must be a whole number, or text of 1 to {MAX_NAME} characters; got {value!r:.40}"
        )
    if name.encode(errors="replace").decode() != name:
        raise ValueError(f"a {kind} must be valid Unicode; got {value!r:.40}")
    return name


def _as_channels(channels: object) -> int | list[str]:
    layout: int | list[str]
    if isinstance(channels, Integral) and not isinstance(channels, bool):
        layout = int(channels)
    else:
        layout = [_as_name(name, "channel name") for name in _as_list(channels, "channels, unless a count,")]
    if not 1 <= _count(layout) <= MAX_CHANNELS:
        raise ValueError(f"a classifier takes from 1 to {MAX_CHANNELS} channels; got {_count(layout)}")
    return layout


def _count(channels: int | list[str]) -> int:
    return channels if isinstance(channels, int) else len(channels)
