"""What a monitor costs, beside river's bare PageHinkley in the same run."""

import time
from pathlib import Path

import numpy as np
from river.drift import PageHinkley

from hinkley.detectors import Monitor, warm_up
from hinkley.recordings import simulate_ecg

GAIT = Path(__file__).resolve().parents[2] / "shared" / "data" / "gait"
ROUNDS = 5


def best_seconds(job):
    times = []
    for _ in range(ROUNDS):
        start = time.process_time()
        job()
        times.append(time.process_time() - start)
    return min(times)


def as_frames(signal, rows):
    """Read-only float32 blocks, as the service passes them."""
    values = np.frombuffer(signal.astype(np.float32).tobytes(), np.float32).reshape(signal.shape)
    return [values[start : start + rows] for start in range(0, len(values), rows)]


def monitor_seconds(signal, rate, preset, rows, sessions=1):
    frames = as_frames(signal, rows)

    def job():
        monitors = [Monitor(rate, signal.shape[1], preset) for _ in range(sessions)]
        for frame in frames:
            for monitor in monitors:
                monitor.update(frame)

    return best_seconds(job) / sessions


def river_seconds(values):
    def job():
        detector = PageHinkley()
        for value in values:
            detector.update(value)

    return best_seconds(job)


def walks(rng):
    """Real trials, so that the cost of explaining alarms counts; or else noise that comes and goes."""
    if files := sorted(GAIT.glob("*.npz"))[:20]:
        return np.vstack([np.load(file)["signal"] for file in files])
    return rng.normal(size=(60_000, 6)) * np.tile(np.repeat([0.1, 1], 750), 40)[:, None]


def main():
    warm_up()
    rng = np.random.default_rng(0)
    imu = walks(rng)
    river = river_seconds(imu.ravel()[:200_000].tolist()) / 200_000
    print("| case | ns a value | of river's | µs a block | × real time | target |\n|---|--:|--:|--:|--:|---|")
    print(f"| river PageHinkley, one channel | {river * 1e9:.0f} | 1 | | | |")
    cases = [
        ("imu", imu, 100, 100, 1, "≤ 0.25 of river's"),
        ("imu", imu, 100, 10, 1, ""),
        ("imu", imu[:2000], 100, 10, 500, ""),
        ("eeg", rng.normal(size=(30_000, 8)), 250, 25, 1, ""),
        ("eeg", rng.normal(size=(15_000, 32)), 500, 50, 1, ""),
        ("eeg", rng.normal(size=(30_000, 64)), 1000, 100, 1, "≥ 20 × real time"),
        ("eeg", rng.normal(size=(150_000, 1)), 250, 250, 1, ""),
        ("ecg", simulate_ecg().signal, 250, 250, 1, "≤ `eeg`"),
        ("ecg", simulate_ecg(leads=8).signal, 250, 25, 1, "≤ `eeg`"),
        ("heart", rng.normal(size=(240_000, 1)), 4000, 400, 1, ""),
        ("generic", rng.normal(size=(100_000, 1)), 100, 100, 1, ""),
        ("generic", rng.normal(size=(30_000, 8)), 100, 100, 1, ""),
    ]
    for preset, signal, rate, rows, sessions, target in cases:
        seconds = monitor_seconds(signal, rate, preset, rows, sessions)
        name = f"`{preset}`, {signal.shape[1]} × {rate:,} Hz, blocks of {rows}"
        name += f", {sessions} monitors in turn" if sessions > 1 else ""
        print(
            f"| {name} | {seconds / signal.size * 1e9:.0f} | {seconds / signal.size / river:.2f} "
            f"| {seconds / len(signal) * rows * 1e6:.1f} | {len(signal) / rate / seconds:,.0f} | {target} |"
        )

    print("\n| monitor | state, kB | create, µs | `to_bytes`, µs | `from_bytes`, µs |\n|---|--:|--:|--:|--:|")
    for preset, rate, channels in (("imu", 100, 6), ("eeg", 250, 8), ("generic", 100, 1)):
        print(f"| `{preset}`, {channels} × {rate} Hz | {' | '.join(state_costs(rate, channels, preset))} |")


def state_costs(*settings):
    monitor = Monitor(*settings)
    stored = monitor.to_bytes()
    yield f"{len(stored) / 1000:.0f}"
    for job in (lambda: Monitor(*settings), monitor.to_bytes, lambda: Monitor.from_bytes(stored)):
        yield f"{best_seconds(lambda job=job: all(job() for _ in range(200))) / 200 * 1e6:.0f}"


if __name__ == "__main__":
    main()
