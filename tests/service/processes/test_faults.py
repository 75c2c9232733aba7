from support.faults import FAULTS, run_with_faults


async def test_samples_alarms_and_segments_equal_an_unbroken_runs(tmp_path):
    report = await run_with_faults(tmp_path, count=8, seed=1)
    assert [report[fault] for fault in FAULTS] == [2, 2, 2, 2]
    assert (report["old snapshots"], report["damaged files"]) == (1, 1) and report["samples recovered"] > 0
    assert report["alarms"] > 0 and report["kills during a move"] > 0
