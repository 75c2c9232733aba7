"""Simulated heart sounds whose diastoles are known."""

import numpy as np


def heartbeats(beats_a_minute, rate=2000, seconds=10, seed=0, noise=0.03, jitter=0.03, diastolic_murmur=0.0):
    """Return the sound and its whole diastoles in seconds. A pair of heart rates is a drift between them."""
    random = np.random.default_rng(seed)
    time = np.arange(round(seconds * rate)) / rate
    sound = noise * np.sqrt(rate / 2000) * random.normal(size=len(time))
    pitches, gains = random.uniform([35, 60], [80, 120]), [1, random.uniform(0.6, 1.3)]
    build, onset = random.uniform(0.9, 1.1), 0.05
    edges = []
    while onset < seconds - 0.15:
        cycle = 60 / np.interp(onset, [0, seconds], np.broadcast_to(beats_a_minute, 2))
        lengths = np.minimum([0.11, 0.09], np.array([0.25, 0.2]) * cycle)
        onsets = [onset, onset + min(0.33 * build * np.sqrt(cycle), 0.48 * cycle)]
        for start, length, pitch, gain in zip(onsets, lengths, pitches, gains, strict=True):
            bell = np.sin(np.pi * np.clip((time - start) / length, 0, 1)) ** 2
            sound += gain * bell * np.sin(2 * np.pi * pitch * (time - start))
        edges += [onset, onsets[1] + lengths[1]]
        onset += cycle * (1 + jitter * random.normal())
    diastoles = np.reshape(edges[1:-1], (-1, 2))
    for start, end in np.round(diastoles * rate).astype(int):
        sound[start:end] += diastolic_murmur * np.diff(random.normal(size=end - start + 1))
    return sound, diastoles
