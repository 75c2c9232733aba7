import numpy as np
import pytest
from wfdb.processing import compare_annotations, xqrs_detect

from hinkley.recordings import simulate_ecg


def intervals(rhythm, **options):
    ecg = simulate_ecg(1, rhythms=[(rhythm, 60)], **options)
    return np.diff(ecg.beats) / ecg.sample_rate


def test_a_seed_fixes_the_heart_at_any_rate_and_on_any_leads():
    ecg, other = simulate_ecg(3), simulate_ecg(3, sample_rate=100, leads=3)
    np.testing.assert_array_equal(ecg.signal, simulate_ecg(3).signal)
    assert ecg.beats != simulate_ecg(4).beats
    assert (ecg.signal.shape, ecg.channels, other.channels) == ((75_000, 1), ["II"], ["II", "V1", "V5"])
    assert ecg.change_points == [15_000, 25_000, 35_000, 45_000, 55_000, 60_000] and len(ecg.labels) == 7
    np.testing.assert_allclose(np.divide(ecg.beats, 250), np.divide(other.beats, 100), atol=0.011)


def test_wfdb_finds_the_beats_where_they_are_said_to_be():
    ecg = simulate_ecg(rhythms=[(name, 15) for name in ("steady", "fast", "slow", "irregular")])
    found = xqrs_detect(ecg.signal[:, 0], ecg.sample_rate, verbose=False)
    match = compare_annotations(np.array(ecg.beats), found, window_width=5)
    assert (match.fn, match.fp) == (0, 0)


def test_the_limb_leads_obey_einthovens_law():
    ecg = simulate_ecg(leads=12, rhythms=[("alternating", 10)])
    lead = dict(zip(ecg.channels, ecg.signal.T, strict=True))
    assert list(lead) == ["I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"]
    assert np.std(lead["I"] + lead["III"] - lead["II"]) < 0.02 < 0.1 < lead["II"].std()


def test_each_rhythm_is_what_its_name_says():
    for rhythm, rate in {"steady": 70, "wide": 70, "fast": 123, "slow": 42, "racing": 200}.items():
        steps = intervals(rhythm, heart_rate=70)
        assert 60 / steps.mean() == pytest.approx(rate, rel=0.03) and 0 < steps.std() < 0.05 * steps.mean()
    assert np.std(np.log(intervals("irregular"))) > 0.15
    assert intervals("alternating")[1::2].min() > 1.8 * intervals("alternating")[::2].max()
    chaotic, pause = (simulate_ecg(rhythms=[(name, 10)]) for name in ("chaotic", "pause"))
    assert chaotic.beats == pause.beats == [] and pause.signal.std() < 0.1 < 0.25 < chaotic.signal.std()


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"leads": 13}, "leads"),
        ({"sample_rate": float("nan")}, "sample_rate"),
        ({"heart_rate": 0}, "heart_rate"),
        ({"rhythms": ["steady"]}, "pairs"),
        ({"rhythms": [("calm", 5)]}, "choose from steady"),
        ({"rhythms": [("steady", -1)]}, "half a second"),
    ],
)
def test_a_bad_option_is_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        simulate_ecg(**options)
