import numpy as np
import redis

from support.processes import Service, eventually
from support.receivers import write_rules
from support.ward import manuals_rules, replay, yesterday_at


def test_forty_wearers_with_ordinary_recordings_page_nobody_and_a_fall_does(shared, tmp_path, phone):
    # Every daily activity at the waist, in a pocket, and ten minutes of some shifts and nights at the wrist.
    files = [*sorted(shared.glob("data/activity/*.npz")), *sorted(shared.glob("data/imu_pocket/*.npz"))[::3]]
    files += sorted(shared.glob("data/imu_days/*.npz"))[3::2]
    assert len(files) == 40
    rules = write_rules(tmp_path / "rules.toml", *manuals_rules(phone))
    # With no worker, a session whose recording has ended is not taken for a silent device.
    with Service(tmp_path, rules=rules, segmenters=0, stall_seconds=3600) as service:
        eventually(lambda: "rules loaded" in service.output())
        for bed, recording in enumerate(map(np.load, files), 1):
            signal = recording["signal"][: 600 * int(recording["fs"])]
            replay(service, f"bed-{bed}", f"Bed {bed}", recording, yesterday_at(14), signal)
        assert sum(each["alarm_count"] for each in service.get("/v1/sessions")["items"]) > 1000

        fall = np.load(shared / "data/falls_waist/SA01_F01.npz")
        lying = np.tile(fall["signal"][-100:], (6, 1))
        replay(service, "falls", "Bed 41", fall, yesterday_at(14), np.vstack([fall["signal"], lying]))
        replay(service, "gets-up", "Bed 3", np.load(files[0]), yesterday_at(4))
        assert phone.wait("urgent")[0].title == "URGENT: Bed 41 may have had a fall"
        assert phone.wait("night")[0].text.startswith("Bed 3 (session gets-up) started to move at 04:0")

        client = redis.Redis.from_url(service.redis_url)
        eventually(lambda: client.hlen("hinkley:{paging}:stillness") == 42)
        eventually(lambda: not any(each["waiting"] for each in service.get("/v1/paging")["rules"]))
        queued = {key.split(b":")[3]: client.hlen(key) for key in client.keys("hinkley:{paging}:*:pages")}
    assert {name: len(taken) for name, taken in phone.requests.items() if taken} == {"urgent": 1, "night": 1}
    # The fall, which nobody has seen yet.
    assert queued == {b"escalate%0Antfy": 1}
