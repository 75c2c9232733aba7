"""Files that hold several sensors: which are read, together or by preset, and what they measure."""

import io
import zipfile

import edfio
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from hinkley.recordings import Annotation, read_recording

ACC, GYRO, OTHER = np.random.default_rng(0).normal(size=(3, 400, 3)).round(4)
EPOCH = 1_700_000_000


def zipped(files):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


def logged(values, period=0.01, late=0.0, names="zyx"):
    elapsed = late + period * np.arange(len(values))
    times = {"time": EPOCH * 10**9 + np.round(elapsed * 1e9).astype(int), "seconds_elapsed": elapsed.round(6)}
    return pd.DataFrame(times | dict(zip(names, values.T, strict=True))).to_csv(index=False)


PHONE = {
    "Metadata.csv": "version,device name\n3,phone\n",
    "AccelerometerUncalibrated.csv": logged(OTHER),
    "Accelerometer.csv": logged(ACC),
    "Gravity.csv": logged(OTHER),
    "Gyroscope.csv": logged(GYRO[2:], late=0.02),
    "Magnetometer.csv": logged(OTHER[::10], 0.1),
    "WatchAccelerometer.csv": logged(OTHER),
    "Location.csv": logged(OTHER[::100], 1, names=["latitude", "longitude", "speed"]),
    "Microphone.csv": "",
    "Annotation.csv": f'time,seconds_elapsed,text\n{EPOCH + 1}500000000,1.5,"stairs, up"\n',
}


@pytest.mark.parametrize("folder", ["", "walk/"])
def test_a_phones_sensors_are_read_together_with_its_annotations(folder):
    recording = read_recording(zipped({folder + name: text for name, text in PHONE.items()}))
    assert recording.channels == [f"{s} {axis}" for s in ("Accelerometer", "Gyroscope") for axis in "zyx"]
    assert (recording.kinds, recording.sample_rate) == (["acc"] * 3 + ["gyro"] * 3, 100)
    np.testing.assert_array_equal(recording.signal, np.c_[ACC, np.r_[np.full((2, 3), np.nan), GYRO[2:]]])
    assert (recording.start_time, recording.annotations) == (EPOCH, [Annotation(150, 0, "stairs, up")])
    assert "Location.csv" in recording.warnings[0] and "Magnetometer z" in recording.warnings[1]


def test_any_of_a_zips_files_can_be_named():
    both = read_recording(zipped(PHONE), part="Gravity.csv,Accelerometer.csv")
    np.testing.assert_array_equal(both.signal, np.c_[OTHER, ACC])
    one = read_recording(zipped(PHONE), part="Gyroscope.csv")
    assert (one.channels, one.kinds, one.annotations[0].index) == ([*"zyx"], ["gyro"] * 3, 148)
    assert read_recording(zipped(PHONE), channels="Magnetometer*").sample_rate == 10


def test_a_slower_accelerometer_is_interpolated_at_the_gyroscopes_times():
    files = {
        "A-bench-heavy_2019-01-11_Accelerometer_50.000Hz.csv": logged(ACC[:200], 0.02, late=0.005),
        "A-bench-heavy_2019-01-11_Gyroscope_100.000Hz.csv": logged(GYRO),
    }
    recording = read_recording(zipped(files))
    assert recording.channels[::3] == ["acc z", "gyro z"]
    expected = np.interp(np.arange(400) / 100, 0.005 + np.arange(200) / 50, ACC[:200, 0])
    np.testing.assert_allclose(recording.signal[:, [0, 3]], np.c_[expected, GYRO[:, 0]], atol=1e-4)


def test_a_wristbands_files_go_by_the_starts_and_rates_at_their_tops():
    def table(start, rate, values):
        rows = np.r_[np.full((2, values.shape[1]), [[start], [rate]]), values]
        return pd.DataFrame(rows).to_csv(index=False, header=False)

    files = {"ACC.csv": table(EPOCH, 32, ACC), "EDA.csv": table(EPOCH + 2, 4, OTHER[:40, :1])}
    content = zipped(files | {"tags.csv": f"{EPOCH + 3}.50\n", "info.txt": "About these files"})
    recording = read_recording(content, channels="ACC*,EDA*")
    assert (recording.kinds, recording.annotations) == (["acc"] * 3 + ["eda"], [Annotation(112, 0, "tags")])
    np.testing.assert_array_equal(recording.signal[64:384:8, 3], OTHER[:40, 0])


@pytest.mark.parametrize(
    "files",
    [
        {"bed1_acc.csv": logged(ACC), "bed2_acc.csv": logged(ACC)},
        {"bed1_acc.csv": logged(ACC), "bed2_gyro.csv": logged(GYRO)},
        {"one/acc.csv": logged(ACC), "two/acc.csv": logged(ACC)},
        {"acc.csv": logged(ACC), "gyro.csv": logged(GYRO, late=60)},
    ],
)
def test_different_recordings_in_a_zip_are_never_joined(files):
    with pytest.raises(ValueError, match="--part"):
        read_recording(zipped(files))


@pytest.mark.parametrize(
    ("preset", "channels"),
    [(None, ["ECG"]), ("ecg", ["ECG"]), ("eeg", ["ECG"]), ("imu", ["Acc X", "Acc Y", "Gyro X"])],
)
def test_a_preset_reads_the_signals_of_an_edf_that_suit_it(preset, channels):
    rates = {"ECG": 400, "Acc X": 25, "Acc Y": 25, "Gyro X": 100}
    signals = [edfio.EdfSignal(ACC[:rate, 0], rate, label=name) for name, rate in rates.items()]
    recording = read_recording(edfio.Edf(signals).to_bytes(), preset=preset)
    assert (recording.channels, recording.sample_rate) == (channels, rates[channels[-1]])


def matlab(variables):
    savemat(content := io.BytesIO(), variables)
    return content.getvalue()


def nested(path, inner):
    return nested(path[:-1], {path[-1]: inner}) if path else inner


@pytest.mark.parametrize(
    "variables",
    [
        nested([*"abcdefgh"], {"acc": ACC, "fs": 50}),
        {"fs": 1, "study": {"fs": 50, "visit": nested([*"abc"], {"acc": ACC})}},
        nested([*"abc"], {"acc": {"data": ACC}, "settings": {"Fs": 50}}),
        nested([*"abc"], np.array([nested([*"de"], {"acc": ACC, "fs": 50}), {"note": "none"}], object)),
    ],
)
def test_a_matlab_array_is_found_at_any_depth_with_the_nearest_rate(variables):
    recording = read_recording(matlab(variables))
    np.testing.assert_array_equal(recording.signal, ACC)
    assert (recording.sample_rate, recording.kinds) == (50, ["acc"] * 3)


def test_a_matlab_study_gives_one_trials_sensors_by_its_name_or_by_preset():
    def trial(acc, rate):
        back = {"Acc": acc, "Gyr": GYRO, "Bar": OTHER[:, 0], "Fs": {"Bar": 1, "Acc": rate, "Gyr": rate}}
        return {"SU": {"LowerBack": back}}

    study = matlab(
        nested(["data", "TimeMeasure1", "Test5"], {"Trial1": trial(OTHER, 50), "Trial2": trial(ACC, 128)})
    )
    with pytest.raises(ValueError, match=r"Trial1\.SU\.LowerBack\.Acc'.*--part"):
        read_recording(study, preset="imu")
    one = matlab(nested(["data", "TimeMeasure1", "Test5", "Trial2"], trial(ACC, 128)))
    for recording in (read_recording(study, part="Trial2"), read_recording(one, preset="imu")):
        np.testing.assert_array_equal(recording.signal, np.c_[ACC, GYRO])
        assert (recording.sample_rate, recording.kinds) == (128, ["acc"] * 3 + ["gyro"] * 3)


def test_a_matlab_trial_never_takes_another_trials_rate():
    content = matlab({"one": {"acc": ACC, "fs": 50}, "two": {"acc": GYRO}})
    assert read_recording(content, part="two.acc").sample_rate is None


def test_the_shared_files_of_several_sensors(shared):
    deep, phone = (read_recording(shared / "cases" / name) for name in ("deep.mat", "sensor_logger.zip"))
    assert (deep.signal.shape, deep.sample_rate, deep.kinds) == ((2825, 3), 100, ["acc"] * 3)
    assert (phone.kinds, phone.sample_rate, phone.warnings) == (["acc"] * 3 + ["gyro"] * 3, 100, [])
    with zipfile.ZipFile(shared / "cases/sensor_logger.zip") as archive:
        tables = [
            pd.read_csv(archive.open(f"{name}.csv"))[[*"zyx"]] for name in ("Accelerometer", "Gyroscope")
        ]
    np.testing.assert_allclose(phone.signal, np.hstack(tables), rtol=1e-12)


def test_files_of_one_name_in_two_folders_keep_their_channels_apart():
    content = zipped({"left/acc.csv": logged(ACC), "right/acc.csv": logged(OTHER)})
    recording = read_recording(content, part="left/acc.csv,right/acc.csv")
    np.testing.assert_array_equal(recording.signal, np.c_[ACC, OTHER])
    assert recording.channels[::3] == ["left/acc z", "right/acc z"]


@pytest.mark.parametrize("options", [{"preset": "imu"}, {"part": "acc,gyro"}])
def test_an_archives_arrays_are_picked_by_preset_or_by_name(options):
    np.savez(content := io.BytesIO(), acc=ACC, ecg=OTHER, gyro=GYRO, fs=50)
    recording = read_recording(content.getvalue(), **options)
    np.testing.assert_array_equal(recording.signal, np.c_[ACC, GYRO])
    assert (recording.sample_rate, recording.kinds) == (50, ["acc"] * 3 + ["gyro"] * 3)
