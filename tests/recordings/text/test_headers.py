"""Rates, names and kinds, wherever above the samples a file gives them."""

import edfio
import numpy as np
import pytest

from hinkley.recordings import read_recording

VALUES = np.random.default_rng(0).normal(size=(120, 4)).round(4)


def rows(width=3, separator=",", start=lambda row: ""):
    return "".join(start(n) + separator.join(map(str, VALUES[n, :width])) + "\n" for n in range(120))


def read(text, width=3, **options):
    recording = read_recording(text.encode(), **options)
    np.testing.assert_array_equal(recording.signal, VALUES[:, :width])
    return recording


@pytest.mark.parametrize(
    "header",
    [
        "a,b,c\n250 Hz,250 Hz,250 Hz\n",
        "a,b,c,spare\n250.0 Hz, 250.0 Hz, 250.0 Hz, -1 Hz\n0.004 s, 0.004 s, 0.004 s, -1 s\n",
        "a,b,c\n0.25 kHz,0.25 kHz,0.25 kHz\nmV,mV,mV\n",
        "a,b,c,note\n250 Hz,250 Hz,250 Hz,checked\n",
        "250Hz,250Hz,250Hz\na,b,c\n",
        "a,b,c\n[250 Hz],[250 Hz],[250 Hz]\n",
        "a,b,c\nfs=250,fs=250,fs=250\n",
        "250 Hz\na,b,c\n",
        "250 samples/s\na,b,c\n",
        "title:walk, sampling:250, labels:a b c, units:raw\n",
        "Interval=,0.004 s\nChannelTitle=,a,b,c\nRange=,10 mV,10 mV,2 V\n",
        "a,b,c\n250 Hz\n",
        "a,b,c\nSample rate: 250\n",
        "Sample rate\n250\n\na,b,c\n",
        "DataRate,Frames,Units,Lab\n250,120,mm,North\na,b,c\n",
    ],
)
def test_a_rate_in_the_header_is_no_sample(header):
    recording = read(header + rows())
    assert (recording.sample_rate, recording.channels) == (250, ["a", "b", "c"])


def test_a_row_of_rates_may_have_a_label_and_decimal_commas():
    body = rows(separator=";", start=lambda n: f"{n};").replace(".", ",")
    for rates in ("Rate (Hz);51,2;51,2;51,2", ";51,2 Hz;51,2 Hz;51,2 Hz"):
        recording = read(f"n;a;b;c\n{rates}\n{body}")
        assert (recording.sample_rate, recording.channels) == (51.2, ["a", "b", "c"])


@pytest.mark.parametrize(
    ("header", "width"),
    [
        ("a,b,c\n256,256,256\n", 3),
        ("256\n", 1),
        ("Devices\n256\na,b,c\n", 3),
        ("256\n", 3),
        ("a,b,c\n256\n", 3),
    ],
)
def test_a_bare_number_is_taken_as_the_rate_with_a_warning(header, width):
    recording = read(header + rows(width), width)
    assert recording.sample_rate == 256 and "taken as the rate" in recording.warnings[-1]


def test_a_round_first_sample_stays_a_sample():
    values = 100 + np.cumsum(np.r_[np.zeros((1, 4)), VALUES], axis=0).round(4)
    recording = read_recording("\n".join(",".join(map(str, row)) for row in values).encode())
    assert (recording.sample_rate, len(recording.signal)) == (None, 121)


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("Hip,Knee,Foot,Foot\nmode: 4,mode: 4,mode: 5,mode: 5\nEMG,EMG,F1,F2\n", "Hip EMG,Knee EMG,F1,F2"),
        ("Hip,,Knee\nmode: 4,,mode: 4\nx,y,x,y\n", "Hip x,Hip y,Knee x,Knee y"),
        ("hip,hip,knee,foot\nx,y,x,x\n", "hip x,hip y,knee,foot"),
        ("L,L,R,R\nacc,gyr,acc,gyr\nx,x,x,x\n", "L acc,L gyr,R acc,R gyr"),
        ("north,south,\neast,west\n", "north,south,east,west"),
        ("# Labels:= a,b,c,d\n", "a,b,c,d"),
        ("Columns: a, b, c, d\nOperator: Ann\n\n", "a,b,c,d"),
        ("Channel names,a,b,c,d\n", "a,b,c,d"),
        ("% fields = a b c d\n% end\n", "a,b,c,d"),
        ("".join(f"# Channel {n}: {name}\n" for n, name in enumerate("abcd")), "a,b,c,d"),
        (
            "".join(f"Sensor type,{name} axis\nRange,-8 to 8\n" for name in "abcd") + "\n",
            "a axis,b axis,c axis,d axis",
        ),
        ("Channels:\na\nb\nc\nd\n\n", "a,b,c,d"),
        ("Name: Ann Lee\nChannels: 4\n", "ch0,ch1,ch2,ch3"),
    ],
)
def test_names_may_stand_on_several_lines_or_in_the_banner(header, names):
    assert read(header + rows(4), 4).channels == names.split(",")


def test_a_banner_may_pass_over_the_stamps_and_numbers_still_pick_columns():
    sensors = [("MEMS accelerometer x-axis", "g"), ("Photodiode", "lux"), ("Probe", "deg. C")]
    text = "".join(f"Sensor type,{name}\nUnits,{unit}\n" for name, unit in sensors) + "\n"
    text += rows(start=lambda n: f"2024-05-17 09:30:{n / 50:06.3f},")
    recording = read(text)
    assert (recording.units, recording.kinds) == (["g", "lux", "deg. C"], ["acc", "other", "other"])
    assert read(text, 1, channels="ch1").channels == ["MEMS accelerometer x-axis"]


@pytest.mark.parametrize(
    ("header", "width", "kinds"),
    [
        ("Accelerometer,,,Thermometer\nx,y,z,v\n", 4, "acc acc acc other"),
        ("# Wrist gyroscope\nx,y,z\n", 3, "gyro gyro gyro"),
        ("# Units:= m/s^2\n# Labels:= x,y,z\n", 3, "acc acc acc"),
        ("%Raw EEG Data\n%Number of channels = 1\n%then Accel Data\n", 4, "eeg acc acc acc"),
        ("# Accelerometer and more\n", 4, "unknown unknown unknown unknown"),
    ],
)
def test_groups_and_banners_give_kinds(header, width, kinds):
    assert read(header + rows(width), width).kinds == kinds.split()


def test_edf_leaves_out_the_counters_and_quality_that_text_does():
    columns = {"COUNTER": np.arange(120.0) % 32, "AF3": VALUES[:, 0], "CQ_AF3": np.repeat([4.0, 2.0], 60)}
    columns |= {"GYROX": VALUES[:, 1], "Temp": VALUES[:, 2]}
    edf = edfio.Edf([edfio.EdfSignal(values, 60, label=name) for name, values in columns.items()]).to_bytes()
    text = "\n".join(",".join(map(str, row)) for row in [columns, *zip(*columns.values(), strict=True)])
    for recording in map(read_recording, (edf, text.encode())):
        assert (recording.channels, recording.kinds) == (["AF3", "GYROX", "Temp"], ["eeg", "gyro", "other"])
    assert read_recording(edf, channels="CQ_AF3").signal[0, 0] == pytest.approx(4)


def summary(count, width):
    return ",".join(f"figure {n}" for n in range(width)) + "\n" + (",".join(["7.5"] * width) + "\n") * count


@pytest.mark.parametrize(
    "above", [summary(5, 3), summary(300, 9), summary(1100, 2), summary(4, 3) + "\n" + summary(9, 5)]
)
def test_of_several_tables_the_samples_are_the_last(above):
    recording = read(f"Sample rate: 50 Hz\n\n{above}\n--- Samples ---\na,b,c\n{rows()}")
    assert (recording.channels, recording.sample_rate) == (["a", "b", "c"], 50)
    assert "--part" in recording.warnings[0]


def test_a_short_table_below_the_samples_is_left_out_until_asked_for():
    text = f"a,b,c\n{rows()}\n{summary(4, 3)}"
    assert "number 1" in read(text).warnings[0]
    assert read_recording(text.encode(), part="2").signal.tolist() == [[7.5] * 3] * 4


def test_each_table_may_have_its_own_rate_on_a_line_of_its_own():
    text = f"Devices\n1000\nu,v\n{rows(2)}\nTrajectories\n100\na,b,c\n{rows()}"
    assert (read(text).sample_rate, read(text, 2, part="1").sample_rate) == (100, 1000)


def test_messages_among_the_rows_start_no_table():
    lines = rows().splitlines(keepends=True)
    assert read(
        "a,b,c\n" + "".join([*lines[:50], "Link lost\nRetrying, please wait\n", *lines[50:]])
    ).warnings


def test_of_sensors_at_nearly_one_rate_the_most_keep_their_values():
    text = "a,b,c\n120 Hz,120 Hz,124 Hz\n" + rows() + ",,0.5\n" * 4
    recording = read_recording(text.encode())
    np.testing.assert_array_equal(recording.signal[:, :2], VALUES[:, :2])
    assert (recording.sample_rate, recording.channels) == (120, ["a", "b", "c"])
    assert read_recording(text.encode(), channels="c").signal.shape == (124, 1)


def test_decimal_commas_elsewhere_show_that_points_mark_thousands():
    recording = read_recording(b"a;b\n0,5;2.955\n1,25;966\n0,75;1.203\n")
    assert recording.signal[:, 1].tolist() == [2955, 966, 1203] and "thousands" in recording.warnings[0]


@pytest.mark.parametrize(
    ("name", "options", "rate", "shape", "first"),
    [
        ("geneactiv_lux_temp.csv", {}, 100, (2700, 5), "MEMS accelerometer x-axis"),
        ("delsys_discover.csv", {"channels": "EMG*"}, 2148.1481, (2148, 2), "EMG 01 (1) EMG 1 (mV)"),
        ("delsys_discover.csv", {"channels": "Analog*"}, 2222.2222, (2222, 1), "Analog 1 (V)"),
        ("actiwatch_actiware.csv", {}, 1 / 15, (860, 2), "Activiteit"),
        ("biosppy_labels.txt", {}, 100, (295, 3), "acc_x"),
        ("mindmonitor_real_short.csv", {"channels": "RAW*"}, 256, (418, 4), "RAW_TP9"),
        ("mindmonitor_1ms_bursts.csv", {}, 256, (3400, 4), "RAW_TP9"),
        ("dst_spring_local.csv", {"time_zone": "Europe/Berlin"}, 0.1, (1440, 2), "a"),
    ],
)
def test_files_from_the_field_read_as_their_makers_meant(shared, name, options, rate, shape, first):
    recording = read_recording(shared / "cases" / name, **options)
    assert (recording.sample_rate, recording.signal.shape) == (pytest.approx(rate), shape)
    assert recording.channels[0] == first
    assert not any("interpolated" in warning for warning in recording.warnings)
