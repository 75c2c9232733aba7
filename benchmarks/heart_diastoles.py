"""How `find_diastoles` fares on the labelled recordings, as they are and altered, and on noise."""

import numpy as np
from heart_weights import DATA, f1, labelled_sounds
from scipy.signal import lfilter, resample_poly

from hinkley.offline import find_diastoles

RATE = 4000
NOISES_OF_A_KIND = 100


def alterations(random):
    """Each gives the sound, the rate to declare, and the factor by which times grow."""

    def hum(sound):
        return np.sqrt(2) * sound.std() * np.sin(2 * np.pi * 50.04 * np.arange(len(sound)) / RATE)

    return {
        "as recorded, at 4 kHz": lambda x: (x, RATE, 1),
        "resampled to 500 Hz": lambda x: (resample_poly(x, 1, 8), 500, 1),
        "resampled to 44.1 kHz": lambda x: (resample_poly(x, 441, 40), 44_100, 1),
        "played 1.25 times as fast": lambda x: (x, RATE * 1.25, 0.8),
        "played 1.25 times as slowly": lambda x: (x, RATE / 1.25, 1.25),
        "with mains hum 20 dB above the sound": lambda x: (x + 10 * hum(x), RATE, 1),
        "with white noise as strong as the sound": lambda x: (x + random.normal(0, x.std(), len(x)), RATE, 1),
    }


def noises(random):
    """Ten seconds of each, at 1 kHz."""
    time = np.arange(10_000) / 1000
    white, knock = random.normal(size=len(time)), np.hanning(60) * np.sin(0.45 * np.arange(60))
    return {
        "white noise": white,
        "rumble (resonant noise at 50 Hz)": lfilter([1], [1, -1.86, 0.96], white),
        "mains hum": np.sin(2 * np.pi * random.uniform(49, 61) * time) + 0.01 * white,
        "breath-like swells": white * (1.1 + np.sin(2 * np.pi * random.uniform(0.2, 0.7) * time)),
        "random knocks, three a second": 0.03 * white + lfilter(knock, 1, random.random(len(time)) < 0.003),
    }


def main():
    random, recordings = np.random.default_rng(0), labelled_sounds()
    print("| recordings | F1 (target 0.85, as recorded) |\n|---|---|")
    for name, alter in alterations(random).items():
        pairs = []
        for recording in recordings:
            sound, rate, stretch = alter(recording.sound)
            pairs.append(
                (np.array(find_diastoles(sound, rate)) / rate, stretch * recording.phases["diastole"])
            )
        print(f"| {name} | {f1(pairs):.3f} |", flush=True)

    trials = [
        {name: bool(find_diastoles(noise, 1000)) for name, noise in noises(random).items()}
        for _ in range(NOISES_OF_A_KIND)
    ]
    print("\n| 10 s of | gave any diastole |\n|---|---|")
    for name in trials[0]:
        print(f"| {name} | {sum(trial[name] for trial in trials)} of {len(trials)} |")
    adults = [np.load(file) for file in sorted((DATA / "coronary").glob("*.npz"))]
    heard = sum(bool(find_diastoles(archive["signal"], float(archive["fs"]))) for archive in adults)
    print(f"\nDiastoles were found in {heard} of the {len(adults)} coronary recordings.")


if __name__ == "__main__":
    main()
