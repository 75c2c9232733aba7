"""After an outage: seconds until a live fall is told, and until all is stored, with and without `live_first`.

python benchmarks/service_backlog.py [--minutes 60] [--megabits 1]

A `Gateway` holds six channels at 100 Hz while its network is down. The wearer falls as it comes back, so the
alarm is due in nine seconds. Live samples then come in real time, over an uplink of the given speed.
"""

import argparse
import asyncio
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from hinkley.client import Gateway
from hinkley.recordings._simulate import simulate_fall

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.faults import Relay
from support.processes import Service
from support.streams import IMU, expected_alarms, stored_alarms, walks


class Uplink(Relay):
    bytes_a_second = None

    async def _pipe(self, reader, writer):
        read = reader.read

        async def slowly(_):
            data = await read(16_384)
            await asyncio.sleep(len(data) / self.bytes_a_second)
            return data

        reader.read = slowly
        await super()._pipe(reader, writer)


async def run(service, name, signal, fall, megabits, live_first):
    uplink, told = Uplink(service.port), {}
    uplink.bytes_a_second = megabits * 1e6 / 8

    def note(alarm):
        told[alarm["event"]] = time.monotonic()

    async with Gateway(await uplink.start(), name, **IMU, on_alarm=note, live_first=live_first) as gateway:
        uplink.is_down = True
        uplink.drop_all()
        for first in range(0, fall["onset"], 100):
            await gateway.send(signal[first : min(first + 100, fall["onset"])])
        uplink.is_down, began, level = False, time.monotonic(), None
        while not (level and "fall" in told):
            due = fall["onset"] + round(100 * (time.monotonic() - began))
            await gateway.send(signal[gateway.next_index : due])
            await asyncio.sleep(0.1)
            if not level and gateway.next_index - gateway.stored_until < 100:
                level = time.monotonic()
    uplink.server.close()
    late = told["fall"] - began - (fall["index"] - fall["onset"]) / 100
    ours, unbroken = stored_alarms(service, name), expected_alarms(signal[: gateway.stored_until])
    same = {(a["index"], a["event"]) for a in ours} & {(a["index"], a["event"]) for a in unbroken}
    print(
        f"live_first={live_first}: the fall was told {late:.1f} s late, and all was stored after "
        f"{level - began:.1f} s; {len(ours)} alarms, {len(same)} as in an unbroken run's {len(unbroken)}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=60)
    parser.add_argument("--megabits", type=float, default=1)
    options = parser.parse_args()
    signal = np.vstack([walks(2 * options.minutes), simulate_fall().signal.astype("<f4"), walks(40)])
    [fall] = [each for each in expected_alarms(signal) if each["event"] == "fall"]
    with tempfile.TemporaryDirectory() as folder, Service(folder) as service:
        for live_first in (False, True):
            asyncio.run(run(service, f"first-{live_first}", signal, fall, options.megabits, live_first))


if __name__ == "__main__":
    main()
