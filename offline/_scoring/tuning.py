"""`tune`: the penalty and the sensitivity that fit some labels, checked on recordings that were left out."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._core.text import counted
from .._numerics.arrays import Floats
from .choice import PENALTIES, PENALTIES_OF_A_COST, SENSITIVITIES, best
from .judge import Judge
from .matching import Matches
from .request import Request, for_each

if TYPE_CHECKING:
    from ...recordings import Recording

#: What tuning sets, and so does not take.
TUNED = ("n_segments", "max_segments", "penalty", "sensitivity")
# A gain counts if chance would give it at most this often, and if it is large enough to notice.
_CHANCE, _LEAST_GAIN = 0.05, 0.005
# Segments for each labelled stretch.
_TOO_FINE = 10


@dataclass(frozen=True)
class Trials:
    """One recording's score with each penalty, and with each of `SENSITIVITIES`."""

    coverings: dict[float | None, float]
    alarms: list[Matches]
    notes: list[str]


@dataclass(frozen=True)
class Fit:
    """How one option was tuned. The scores are those of `metric`."""

    metric: str
    #: The value to use: `best`, unless the recordings left out showed no clear gain, and then the default.
    value: float | None
    #: The value that fits all the recordings best.
    best: float | None
    default_score: float
    #: That of `best` on the recordings that chose it, which flatters it.
    best_score: float
    #: Each recording scored with the value that the others chose. None with one recording.
    left_out_score: float | None
    #: The standard error of `left_out_score` − `default_score`.
    error: float | None
    #: None with one recording, which cannot tell.
    helps: bool | None
    #: Each value tried, with its score on all the recordings.
    tried: list[tuple[float | None, float]] = field(repr=False)


@dataclass(frozen=True)
class Tuning:
    #: By the option's name. With no sample rate there is none for "sensitivity".
    fits: dict[str, Fit]
    files: list[str]
    #: The recordings that could not be used, each with the reason.
    failures: dict[str, str]

    @classmethod
    def of(cls, trials: dict[str, Trials], failures: dict[str, str]) -> "Tuning":
        coverings = [[(covering, 1.0) for covering in each.coverings.values()] for each in trials.values()]
        fits = {"penalty": _fit("covering", list(next(iter(trials.values())).coverings), np.array(coverings))}
        alarms = [each.alarms for each in trials.values() if each.alarms]
        if counts := [[(2 * m.found, 2 * m.found + m.missed + m.false) for m in each] for each in alarms]:
            fits["sensitivity"] = _fit("alarm_f1", SENSITIVITIES, np.array(counts, float))
        return cls(fits, list(trials), failures)

    @property
    def penalty(self) -> float | None:
        """For `segment`. None is its default."""
        return self.fits["penalty"].value

    @property
    def sensitivity(self) -> float:
        """For `Monitor`."""
        return (self.fits["sensitivity"].value if "sensitivity" in self.fits else None) or 1.0

    def verdicts(self) -> list[str]:
        """A sentence on each option."""
        return [_verdict(name, fit) for name, fit in self.fits.items()]

    def __repr__(self) -> str:
        failed = f"; {counted(len(self.failures), 'failure')}" * bool(self.failures)
        return (
            "\n  ".join([f"<Tuning on {counted(len(self.files), 'recording')}{failed}", *self.verdicts()])
            + ">"
        )

    def to_dict(self) -> dict[str, Any]:
        """What `hinkley tune --json` prints."""
        return {
            "penalty": self.penalty,
            "sensitivity": self.sensitivity,
            "fits": {
                name: asdict(fit)
                | {"tried": [{"value": value, "score": score} for value, score in fit.tried]}
                for name, fit in self.fits.items()
            },
            "files": self.files,
            "failures": [{"file": name, "error": cause} for name, cause in self.failures.items()],
        }


def tune(recordings: Any, **options: Any) -> Tuning:
    """Find the `penalty` of `segment` and the `sensitivity` of `Monitor` that fit the recordings' labels.

    Each recording is also scored with the values that the others chose. Unless that beats the default
    clearly, the default is kept. Takes what `score` takes, but for those two and a count.
    """
    if given := [name for name in TUNED if options.get(name) is not None]:
        raise ValueError(f"tune takes no {given[0]}, since it finds the penalty and the sensitivity itself")
    return Tuning.of(*for_each(recordings, Request.of(options), try_all))


def try_all(recording: "Recording", request: Request) -> Trials:
    judge = Judge(recording, request)
    is_named = request.cutting.get("cost", "auto") != "auto"
    coverings = dict.fromkeys(PENALTIES_OF_A_COST if is_named else PENALTIES, 0.0)
    for penalty in coverings:
        found = judge.segments(penalty=penalty)
        coverings[penalty] = found.covering
        # Lower ones would cut yet more finely, and take ever longer. They count as 0.
        if is_named and penalty and found.count > _TOO_FINE * len(judge.truth.stretches):
            break
    alarms = [judge.alarms(sensitivity=sensitivity) for sensitivity in SENSITIVITIES]
    return Trials(coverings, [each for each in alarms if each], judge.notes)


def _fit(metric: str, values: Sequence[float | None], parts: Floats) -> Fit:
    """`parts` is recordings × values × 2. A score is the sum of the first parts over that of the second."""

    def winner(totals: Floats) -> int:
        return best(dict(enumerate(_ratio(totals).tolist())))

    totals, count = parts.sum(axis=0), len(parts)
    scores, chosen = _ratio(totals).tolist(), winner(totals)
    left_out = error = helps = None
    if count > 1:
        from scipy.special import stdtrit

        held = np.array([own[winner(totals - own)] for own in parts])
        left_out = float(_ratio(held.sum(axis=0)))
        # The jackknife, since an F1 over all recordings is no mean of theirs.
        gains = _ratio(held.sum(axis=0) - held) - _ratio(totals[0] - parts[:, 0])
        error = float(gains.std() * np.sqrt(count - 1))
        least = max(float(stdtrit(count - 1, 1 - _CHANCE)) * error, _LEAST_GAIN)
        helps = chosen > 0 and left_out - scores[0] > least
    tried = sorted(zip(values, scores, strict=True), key=lambda pair: pair[0] or 0)
    value = values[0 if helps is False else chosen]
    return Fit(metric, value, values[chosen], scores[0], scores[chosen], left_out, error, helps, tried)


def _ratio(parts: Floats) -> Floats:
    return np.asarray(
        np.divide(parts[..., 0], parts[..., 1], np.ones(parts.shape[:-1]), where=parts[..., 1] > 0)
    )


def _verdict(name: str, fit: Fit) -> str:
    if fit.best_score == fit.default_score or fit.best is None:
        return f"Keep the default {name}: no other value fits these labels better."
    values = [value for value, _ in fit.tried if value]
    edge = " It is the end of the range tried, so check the preset." * (fit.best in (values[0], values[-1]))
    if fit.left_out_score is None:
        return (
            f"A {name} of {fit.best:g} fits this recording best. With one recording nothing can be left out, "
            f"so it may fit no other.{edge}"
        )
    change = (
        f"{fit.metric} goes from {fit.default_score:.3f} to {fit.left_out_score:.3f} on recordings left out"
    )
    if fit.helps:
        return f"Use a {name} of {fit.best:g}: {change}.{edge}"
    doubt = ", which is too little or may be chance" * (fit.left_out_score > fit.default_score)
    return f"Keep the default {name}. Tuning does not help: {change}{doubt}."
