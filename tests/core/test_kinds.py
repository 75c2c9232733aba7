"""One rule tells a channel's kind, whoever named it."""

import pytest

from hinkley._core.kinds import kind_of, kinds_of

NAMES = {
    "acc": "Acc_X, ACCEX, xacc, ax, left_ay, FreeAcc_Z, gFx, x-axis (g), X [m/s²], userAcceleration.x, "
    "HR_acc_x, marker1_acc_y, "
    "Accel Channel 0, linear_acceleration.z, chest_position_acc_x, Shimmer_C3_Accel_LN_X, BeschleunigungX",
    "gyro": "Gyr_Z, GYROX, gz, wx, gyroRotationX(rad/s), rotationRate.alpha, angular_velocity.y, Y (°/s), "
    "GyroX (deg), gyro_pitch, Pitch rate (deg/s)",
    "mag": "Mag_X, MAGX, mx, Magnetometer Z, Bx (µT), magneticField.y",
    "eeg": "Fp1, Fc5., AFz, FCz, C3-A2, RAW_TP9, EEG Fpz-Cz, EXG Channel 3, EEG.AF3, eeg_1, Temp L (uV), "
    "EEG Temp-L, light_sleep_C3, Ch1 (µV), O1, T3",
    "eog": "EOG horizontal, HEOG",
    "emg": "EMG 1 (mV), chin emg",
    "ecg": "ECG, ecg [uV], EKG2, MLII, Lead II",
    "sound": "PCG, mic, audio_left",
    "other": "temperature (C), gyro_temp, Lux, locationLatitude(WGS84), Barometer (hPa), Delta_TP9, "
    "lowAlpha, POW.AF3.Theta, HSI_AF7, CQ_F3, EEG.Counter, Battery, qw, Mat[1][1], VelInc_X, Euler_X, yaw, "
    "horizontal acc (m), Sound level (dB), HR, AUX_RIGHT, steps",
    None: "0, x, ch3, value, Analog 1 (V), mag, delta_x, sensor_2, Channel 12, A1, signal",
}


@pytest.mark.parametrize("kind", NAMES)
def test_names_as_devices_write_them(kind):
    assert {name: kind_of(name) for name in NAMES[kind].split(", ") if kind_of(name) != kind} == {}


def test_a_unit_speaks_where_the_name_does_not():
    assert [kind_of("x", unit) for unit in ("m/s^2", "dps", "uV", "lux", "V", None)] == [
        *("acc", "gyro", "eeg", "other"),
        *(None, None),
    ]
    assert kind_of("GYROX", "uV") == "gyro"


@pytest.mark.parametrize(
    ("names", "kinds"),
    [
        ("f1 f2 f3 f11", {"unknown"}),
        ("Fx Fy Fz", {"unknown"}),
        ("F1 F2 Fz Cz", {"eeg"}),
        ("C3 C4", {"eeg"}),
        ("O1 O2", {"eeg"}),
    ],
)
def test_neighbours_tell_electrodes_from_numbered_columns(names, kinds):
    assert set(kinds_of(names.split())) == kinds


def test_gravity_is_an_acceleration_only_where_no_raw_one_is_given():
    assert kinds_of(["ACCEX", "GRAVX", "LACCX"]) == ["acc", "other", "acc"]
    assert kinds_of(["gravity.x", "userAcceleration.x"]) == ["acc", "acc"]


@pytest.mark.parametrize(
    ("names", "unit"),
    [
        ("I,II,III,aVR,aVL,aVF,V1,V2,V3,V4,V5,V6", ""),
        ("i,ii,iii,avr,v1,v6,vx,vy,vz", "mV"),
        ("DI,DII,DIII,AVR,V4R,V7", "µV"),
        ("MLII,V1", ""),
        ("MLIII,ECG1,EKG,Lead II,lead_V5", ""),
        ("V5,V2", ""),
        ("V1,V2", "mV"),
        ("I", "mV"),
        ("II,V", ""),
        ("V1 (mV),I (mV)", ""),
    ],
)
def test_the_hearts_leads_are_ecg_under_their_usual_names(names, unit):
    assert {*kinds_of(names.split(","), [unit] * len(names.split(",")))} == {"ecg"}


@pytest.mark.parametrize(
    "names",
    [
        "V1,V2,V3",
        "V2,V3,V4",
        "V2",
        "I,V",
        "I (A),V (V)",
        "V (mV)",
        "I,Q",
        "vx,vy,vz",
        "v2,v3",
        "D1,D2",
        "V1 (m/s),V2 (m/s)",
    ],
)
def test_columns_that_only_look_like_the_hearts_leads_are_not(names):
    assert "ecg" not in kinds_of(names.split(","))
    assert "ecg" not in kinds_of([f"V{number}" for number in range(1, 9)], ["mV"] * 8)
    assert kinds_of(["II", "vx", "C3", "C4"]) == ["ecg", "unknown", "eeg", "eeg"]
