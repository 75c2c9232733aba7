import pytest

from hinkley.service._review.evidence import Trial, advise
from support.streams import expected_alarms, record, refusal
from support.tuning import CHANGES, SETTINGS, SIGNAL, STEP, is_real, judge

SPANS = [
    {"start": start, "end": start + 3 * STEP, "label": "ab"[number % 2]}
    for number, start in enumerate([0, *CHANGES])
]


def tuned(service, session, **body):
    job = service.finished(service.http.post(f"/v1/sessions/{session}/tunings", json=body))
    assert job["status"] == "done", job["error"]
    return job["result"]


def annotate(service, session, spans):
    service.http.patch(f"/v1/sessions/{session}/annotations", json={"add": spans}).raise_for_status()


def trial_at(result, sensitivity):
    return next(each for each in result["trials"] if each["sensitivity"] == sensitivity)


def test_annotations_find_a_sensitivity_whose_figures_are_the_librarys(service, name):
    record(service, name, SIGNAL, **SETTINGS)
    annotate(service, name, SPANS[:3])
    few = tuned(service, name)
    assert (few["outcome"], few["sensitivity"], few["trials"]) == ("too_few_labels", None, [])
    assert "2 real changes" in few["message"]

    annotate(service, name, SPANS[3:])
    result = tuned(service, name)
    for each in result["trials"][::4]:
        alarms = expected_alarms(SIGNAL, **SETTINGS, sensitivity=each["sensitivity"])
        found = len({alarm["index"] // STEP for alarm in alarms if is_real(alarm["index"])})
        assert (each["alarms"], each["found"], each["false"]) == (len(alarms), found, len(alarms) - found)
    best = trial_at(result, result["sensitivity"])
    assert (result["outcome"], best["found"], best["false"]) == ("change", 6, 0)
    assert trial_at(result, 1)["false"] > 5

    # Verdicts on the same alarms add no changes and no false alarms.
    judge(service, name)
    service.http.patch(f"/v1/sessions/{name}", json={"sensitivity": best["sensitivity"]}).raise_for_status()
    again = tuned(service, name)
    assert (again["outcome"], again["sensitivity"]) == ("keep", best["sensitivity"])
    assert again["trials"] == result["trials"] and again["labels"]["confirmed"] == 6


def test_episodes_alone_are_changes_only_if_nothing_happens_between_them(service, name):
    record(service, name, SIGNAL, **SETTINGS)
    annotate(service, name, SPANS[1::2])
    assert tuned(service, name)["outcome"] == "too_few_labels"
    result = tuned(service, name, unlabelled="background")
    assert (result["outcome"], trial_at(result, result["sensitivity"])["f1"]) == ("change", 1)


def test_a_session_with_no_detectors_or_no_samples_has_nothing_to_tune(service, name):
    record(service, name, SIGNAL[:100], **SETTINGS, detectors=[])
    assert "runs no detectors" in refusal(service.http.post(f"/v1/sessions/{name}/tunings"), 422)
    record(service, f"{name}-2", SIGNAL[:100], **SETTINGS)
    assert "no samples" in refusal(
        service.http.post(f"/v1/sessions/{name}-2/tunings", json={"start": 100}), 422
    )


@pytest.mark.parametrize(
    "other, outcome",
    [
        ({}, "change"),
        ({"false": 5}, "keep"),
        ({"urgent_kept": 0}, "keep"),
        ({"alarms": 90}, "keep"),
        ({"alarms": 90, "found": 10, "missed": 0}, "change"),
        ({"f1": 0.7}, "keep"),
    ],
)
def test_advice_ignores_a_small_gain_a_lost_urgent_alarm_and_more_unjudged_alarms(other, outcome):
    own = {"sensitivity": 1, "alarms": 20, "found": 8, "missed": 2, "false": 6, "f1": 0.67, "urgent_kept": 1}
    better = own | {"sensitivity": 0.5, "alarms": 12, "false": 1, "f1": 0.84} | other
    assert advise([Trial(**own), Trial(**better)]).outcome == outcome
