"""Small files laid out as devices lay theirs out, and the real ones where they are at hand."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from hinkley.recordings import Annotation, read_recording

START = datetime(2024, 5, 17, 9, 30, tzinfo=UTC)
VALUES = np.random.default_rng(0).normal(size=(240, 4)).round(4)


def numbers(row, count=3, separator=","):
    return separator.join(map(str, VALUES[row, :count]))


def stamp(seconds, separator=" "):
    return (START + timedelta(seconds=seconds)).replace(tzinfo=None).isoformat(separator, "milliseconds")


def read(header, make_row, **options):
    return read_recording((header + "".join(make_row(row) + "\n" for row in range(240))).encode(), **options)


def assert_reads(recording, channels, rate, dated=False):
    assert (recording.channels, recording.sample_rate) == (channels, rate)
    assert recording.start_time == (START.timestamp() if dated else None)
    np.testing.assert_array_equal(recording.signal, VALUES[:, : len(channels)])


def test_movella_dot():
    header = (
        "sep=,\nDeviceTag:,left\nOutputRate:,60Hz\nStartTime: ,2024-05-17_09:30:00_000 WEST\n© Movella\n\n"
        "PacketCounter,SampleTimeFine,Acc_X,Acc_Y,Acc_Z,Status\n"
    )
    recording = read(header, lambda n: f"{n + 1}, {(4294000000 + 16667 * n) % 2**32}, {numbers(n)}, 0, ")
    assert_reads(recording, ["Acc_X", "Acc_Y", "Acc_Z"], 60, dated=True)


def test_mind_monitor():
    def row(n):
        event = f"\n{stamp(n / 100 + 0.004)},,,,,,,/muse/elements/blink" if n == 99 else ""
        return f"{stamp(n / 100)},{numbers(n)},1,{1 + n // 100}.0,{90 - n // 80}.00{event}"

    header = (
        "TimeStamp,RAW_TP9,RAW_AF7,RAW_AF8,HeadBandOn,HSI_TP9,Battery,Elements\n"
        f"{stamp(-1)},,,,,,,connected\n"
    )
    recording = read(header, row)
    assert_reads(recording, ["RAW_TP9", "RAW_AF7", "RAW_AF8"], 100, dated=True)
    assert recording.annotations == [
        Annotation(0, 0, "connected"),
        Annotation(100, 0, "/muse/elements/blink"),
    ]


@pytest.mark.parametrize("width", [1, 3])
@pytest.mark.parametrize("start", [f"{START.timestamp():.6f}", "2024-05-17 09:30:00"])
def test_empatica(width, start):
    header = ", ".join([start] * width) + "\n" + ", ".join(["32.000000"] * width) + "\n"
    assert_reads(read(header, lambda n: numbers(n, width)), ["ch0", "ch1", "ch2"][:width], 32, dated=True)


def test_axivity():
    assert_reads(read("", lambda n: f"{stamp(n / 100)},{numbers(n)}"), ["ch1", "ch2", "ch3"], 100, dated=True)


def test_geneactiv():
    header = (
        "Device Type,GENEActiv  \0\0\n\nMeasurement Frequency,50.0 Hz\nStart Time,2024-05-17 09:30:00:000\n"
    )
    header += (
        "Sensor type,MEMS accelerometer x-axis\nRange,-8 to 8\nResolution,0.0039\nUnits,g\n"
        "Additional information,\n" * 18
    )
    recording = read(header + "\n", lambda n: f"{stamp(n / 50).replace('.', ':')},{numbers(n)},0")
    assert_reads(recording, ["ch1", "ch2", "ch3"], 50, dated=True)


def test_actigraph_epochs():
    header = (
        "---- Data File Created By ActiGraph date format dd/MM/yyyy at 30 Hz  Filter Normal ----\n"
        "Start Time 09:30:00\n"
        "Start Date 17/05/2024\nEpoch Period (hh:mm:ss) 00:00:10\n"
        "Current Battery Voltage: 4.1  Mode = 12\n-------\n"
    )
    assert_reads(read(header, numbers), ["ch0", "ch1", "ch2"], 0.1, dated=True)


def test_polar():
    header = "Phone timestamp;sensor timestamp [ns];timestamp [ms];ecg [uV]\n"
    recording = read(
        header,
        lambda n: (
            f"{stamp(n // 73 * 0.56, 'T')};{599616000000000000 + 7692308 * n};{n * 7.692308};{numbers(n, 1)}"
        ),
    )
    assert_reads(recording, ["ecg [uV]"], 130, dated=True)


def test_intervals_in_milliseconds_are_a_channel_not_a_clock():
    recording = read("time,RR-interval [ms],stride time (s)\n", lambda n: f"{n / 2},{numbers(n, 2)}")
    assert recording.channels == ["RR-interval [ms]", "stride time (s)"]


def test_opensignals():
    device = {
        "column": ["nSeq", "I1", "O1", "A1", "A2"],
        "label": ["A1", "A2"],
        "sampling rate": 1000,
        "date": "2024-5-17",
        "time": "9:30:0.0",
    }
    header = f"# OpenSignals Text File Format\n# {json.dumps({'20:16:04:12:01:40': device})}\n# EndOfHeader\n"
    recording = read(header, lambda n: f"{n % 16}\t{n // 100 % 2}\t0\t" + numbers(n, 2, "\t") + "\t")
    assert_reads(recording, ["A1", "A2"], 1000, dated=True)


def test_physics_toolbox_with_clock_time():
    recording = read(
        "\ntime;gFx;gFy;gFz;\n",
        lambda n: f"09:30:{n // 50:02}:{n % 50 * 20};" + numbers(n, 3, ";").replace(".", ",") + ";",
    )
    assert_reads(recording, ["gFx", "gFy", "gFz"], 50)


def test_shimmer_with_four_header_rows():
    header = (
        "S1\tS1\tS1\tS1\nTimestamp\tAccel_X\tAccel_Y\tAccel_Z\nCAL\tCAL\tCAL\tCAL\n"
        "mSecs\tm/(sec^2)\tm/(sec^2)\tm/(sec^2)\n"
    )
    recording = read(header, lambda n: f"{n * 19.53125}\t" + numbers(n, 3, "\t"))
    assert_reads(recording, ["Accel_X", "Accel_Y", "Accel_Z"], 51.2)


def test_vicon():
    header = "Devices\n1000\n,,Plate 1,,Plate 2,\nFrame,Sub Frame,Fx,Fy,Fx,Fy\n,,N,N,N,N\n"
    recording = read(header, lambda n: f"{n // 10 + 1},{n % 10},{numbers(n, 4)}", sample_rate=1000)
    assert_reads(recording, ["Plate 1 Fx", "Plate 1 Fy", "Plate 2 Fx", "Plate 2 Fy"], 1000)
    assert recording.units == ["N"] * 4


@pytest.mark.parametrize("padding", [",", "0,0"])
def test_delsys_with_a_time_column_for_each_sensor(padding):
    header = (
        "Label: EMG 1 Sampling frequency: 2.000000e+003 Number of points: 240 Unit: V Domain Unit: s\n"
        "Label: ACC 1 Sampling frequency: 2.000000e+002 Number of points: 24 Unit: g Domain Unit: s\n"
        'X[s],"EMG 1",X[s],"ACC 1",X[s],"EMG 2"\n'
    )

    def row(n):
        slow = f"{n / 200},{np.sin(n / 5)}" if n < 24 else padding
        return f"{n / 2000},{VALUES[n, 0]},{slow},{n / 2000},{VALUES[n, 1]}"

    recording = read(header, row)
    assert_reads(recording, ["EMG 1", "EMG 2"], 2000)
    assert "'ACC 1'" in recording.warnings[0]
    assert read(header, row, channels="ACC*").sample_rate == 200
    both = read(header, row, channels="EMG 1,ACC 1")
    np.testing.assert_allclose(both.signal[:230, 1], np.sin(np.arange(230) / 50), atol=0.01)


def test_delsys_with_a_row_of_rates():
    header = (
        "Application:,Trigno Discover\nEMG 1 (mV),EMG 2 (mV),ACC X (G)\n"
        "1259.2593 Hz,1259.2593 Hz,148.1481 Hz\n0.000794 s,0.000794 s,0.00675 s\n"
    )
    recording = read(header, lambda n: numbers(n) if n < 28 else numbers(n, 2) + ",")
    assert_reads(recording, ["EMG 1 (mV)", "EMG 2 (mV)"], 1259.2593)


def test_sensors_that_take_turns_get_channels_of_their_own():
    def rows(n):
        return f"{n / 50},acc,{VALUES[n, 0]},{VALUES[n, 1]}\n{n / 50},gyr,{VALUES[n, 2]},{VALUES[n, 3]}"

    recording = read("time,sensor,x,y\n", rows, channels="acc*,gyr*")
    assert recording.channels == ["acc x", "acc y", "gyr x", "gyr y"]
    np.testing.assert_allclose(recording.signal, VALUES, atol=1e-9)


def test_a_slow_sensor_on_rows_of_its_own_does_not_disturb_the_fast_one():
    def rows(n):
        return f"{n / 50},{numbers(n)}," + (f"\n{n / 50 + 0.007},,,,{VALUES[n, 3]}" if n % 10 == 0 else "")

    recording = read("time,x,y,z,pressure\n", rows)
    assert_reads(recording, ["x", "y", "z"], 50)
    assert read("time,x,y,z,pressure\n", rows, channels="pressure").sample_rate == 5


def test_sensors_that_take_turns_may_be_numbered():
    recording = read("time,sensor_id,x\n", lambda n: f"{n / 50},1,{VALUES[n, 0]}\n{n / 50},2,{VALUES[n, 1]}")
    assert recording.channels == ["sensor_id 1 x", "sensor_id 2 x"]
    np.testing.assert_allclose(recording.signal, VALUES[:, :2], atol=1e-9)


@pytest.mark.parametrize("mark", ".,")
def test_apple_watch(mark):
    header = (
        "Name,A B\nRecorded Date,2024-05-17 11:30:00 +0200\nSample Rate,512 hertz\n\nLead,Lead I\nUnit,µV\n\n"
    )
    assert_reads(read(header, lambda n: numbers(n, 1).replace(".", mark)), ["ch0"], 512, dated=True)


def test_biopac():
    header = "a.acq\n2 msec/sample\n2 channels\nECG\nmV\nEDA\nuS\nCH1\tCH2\t\n240\t240\t\n"
    assert_reads(read(header, lambda n: numbers(n, 2, "\t") + "\t"), ["CH1", "CH2"], 500)


def test_physionet_rdsamp():
    header = "'Elapsed time','MLII','V5'\n'hh:mm:ss.mmm','mV','mV'\n"
    assert_reads(read(header, lambda n: f"'0:{n / 360:06.3f}',{numbers(n, 2)}"), ["MLII", "V5"], 360)


def test_android_nanoseconds_with_no_names():
    recording = read("", lambda n: f"33,Jogging,{49105962326000 + n * 50_000_000},{numbers(n)};")
    assert_reads(recording, ["ch3", "ch4", "ch5"], 20)


def test_a_column_in_an_unknown_form_is_not_dropped_in_silence():
    recording = read("", lambda n: f"12:00:{n / 50:06.3f} -> {numbers(n)}")
    assert "'12:00:00.000 -> 0.1257' is not a known form" in recording.warnings[0]


def test_labels_and_markers_become_annotations():
    recording = read(
        "subject,time,x,activity,Marker\n",
        lambda n: f"7,{n / 50},{numbers(n, 1)},{'sit' if n < 100 else 'walk'},{3 * (n == 30)}",
    )
    assert_reads(recording, ["x"], 50)
    assert recording.annotations == [
        Annotation(0, 100, "sit"),
        Annotation(30, 0, "Marker 3"),
        Annotation(100, 140, "walk"),
    ]


def test_leads_named_like_times_and_outputs_are_channels():
    assert read("T3,O1,T,S1\n", lambda n: numbers(n, 4)).channels == ["T3", "O1", "T", "S1"]


@pytest.mark.parametrize(
    ("wanted", "columns"),
    [
        ("Gyr_Z,Acc_X (g)", [2, 0]),
        ("acc*", [0, 1]),
        (["accx", "Mat[1][1]"], [0, 3]),
        ("!Acc*", [2, 3]),
        ("*,!*_Y", [0, 2, 3]),
        ("2-3", [1, 2]),
        ([4], [3]),
    ],
)
def test_channels_are_picked_by_name_pattern_or_number(wanted, columns):
    recording = read(
        "time,Acc_X (g),Acc_Y (g),Gyr_Z,Mat[1][1]\n", lambda n: f"{n / 50},{numbers(n, 4)}", channels=wanted
    )
    np.testing.assert_array_equal(recording.signal, VALUES[:, columns])
    assert recording.sample_rate == 50


def test_a_column_that_was_left_out_can_be_asked_for():
    header, row = "x,flat,battery\n", lambda n: f"{numbers(n, 1)},5,{4 - n / 1000}"
    assert read(header, row).left_out == {"flat": "constant", "battery": "status"}
    assert read(header, row, channels="flat,battery").signal[1].tolist() == [5, 3.999]


def test_an_unknown_channel_is_refused_with_those_that_exist():
    with pytest.raises(ValueError, match=r"'w' matches no column; there are 'x', 'y', 'z'"):
        read("x,y,z\n", numbers, channels="x,w")


@pytest.mark.parametrize(
    ("name", "rate", "rows", "lost", "first_channel", "width"),
    [
        ("xsens_lower_back.txt", 100, 2913, 124, "Acc_X", 28),
        ("shimmer.csv", 73.14, 2149, 0, "Shimmer_952D_Accel_LN_X_CAL", 12),
        ("metawear.csv", 12.5, 358, 30, "x-axis (g)", 3),
        ("phyphox.csv", 100.78, 2999, 0, "X (m/s^2)", 3),
        ("sensor_logger.csv", 17.58, 2999, 0, "z", 3),
        ("actigraph.csv", 100, 2989, 0, "Accelerometer X", 3),
        ("ngimu.csv", 49.9, 499, 0, "Gyroscope X (deg/s)", 10),
        ("openbci_gui_v6_raw.txt", 250, 2995, 0, "EXG Channel 0", 11),
        ("brainflow_ganglion.csv", 200, 996, 0, "ch1", 4),
        ("edfplus_eegmmidb_S002R01.edf", 160, 9760, 0, "Fc5.", 64),
        ("edf_mixed_rates_psg.edf", 100, 30000, 0, "EEG Fpz-Cz", 3),
        ("bdf_mne_test.bdf", 512, 3072, 0, "A1", 138),
    ],
)
def test_real_exports_read_as_their_makers_meant(shared, name, rate, rows, lost, first_channel, width):
    recording = read_recording(shared / "exports" / name)
    assert recording.sample_rate == pytest.approx(rate, abs=0.005)
    assert (recording.signal.shape, recording.channels[0]) == ((rows + lost, width), first_channel)
    assert np.isnan(recording.signal).sum() == lost * width


@pytest.mark.parametrize(("width", "electrodes"), [(15, 4), (24, 8), (32, 16)])
def test_brainflows_unnamed_columns_get_their_kinds_from_the_layout(width, electrodes):
    def recording(table):
        return read_recording("\n".join("\t".join(f"{each:f}" for each in row) for row in table).encode())

    table, rows = np.random.default_rng(0).normal(size=(600, width)), np.arange(600)
    table[:, 1 : 1 + electrodes] *= 50
    table[:, 0], table[:, -2], table[:, -1] = rows % 256, START.timestamp() + rows / 250, 0
    board = recording(table)
    assert board.kinds == ["eeg"] * electrodes + ["acc"] * 3 + ["other"] * (width - electrodes - 6)
    assert board.preset == "eeg"
    # More electrodes where the accelerometer would be, no counter, and no stamps.
    for column, values in (electrodes + 1, 50 * table[:, 1]), (0, table[:, 1]), (-2, table[:, 1]):
        other = table.copy()
        other[:, column] = values
        assert ({*recording(other).kinds}, recording(other).preset) == ({"unknown"}, "generic")


@pytest.mark.parametrize(
    ("rate", "lead", "unit", "mark", "hertz"),
    [
        ("Sample Rate,512.844 hertz", "Lead,Lead I", "Unit,µV", ".", 512.844),
        ("Messrate,513,422 Hertz", "Ableitung,Ableitung I", "Einheit,µV", ",", 513.422),
        ("Fréquence d’échantillonnage,512\u00a0hertz", "Dérivation,Dérivation I", "Unité,µV", ",", 512),
        ('Frecuencia de muestreo,"511,5 hercios"', "Derivación,Derivación I", "Unidad,μV", ",", 511.5),
        ("Частота дискретизации,512 герц", "Отведение,I отведение", "Единица,мкВ", ",", 512),
        ("サンプルレート,512ヘルツ", "誘導,第I誘導", "単位,µV", ".", 512),
        ("采样速率,512赫兹", "导联,导联I", "单位,µV", ".", 512),
    ],
)
def test_apples_ecg_is_known_in_any_language(rate, lead, unit, mark, hertz):
    values = np.r_[np.random.default_rng(0).uniform(100, 900, 99).round(3), 512]
    top = [
        "名前,A B",
        "誕生,1990/01/02",
        "日,2025-03-01 10:15:00 +0100",
        "分類,x",
        "症状,",
        "版,2",
        '機,"Watch6,2"',
    ]
    rows = [f"{value:.3f}".removesuffix(".000").replace(".", mark) for value in values]
    recording = read_recording("\n".join([*top, rate, "", "", lead, unit, "", *rows, ""]).encode())
    np.testing.assert_array_equal(recording.signal[:, 0], values)
    assert (recording.sample_rate, recording.start_time) == (hertz, 1740820500)
    assert (recording.kinds, recording.units, recording.warnings) == (["ecg"], ["µV"], [])


UP = np.array([0, 0, 1])


def accelerometer(values, names="Accelerometer X,Accelerometer Y,Accelerometer Z"):
    return "\n".join([names, *(",".join(f"{value:.3f}" for value in row) for row in values), ""]).encode()


@pytest.mark.parametrize(("gravity", "names"), [(1, "acc_x,acc_y,acc_z"), (9.81, "x,y,z")])
def test_an_accelerometers_rows_of_zeros_are_missing(gravity, names):
    values = gravity * (np.random.default_rng(0).normal(0, 0.02, (300, 3)) + UP)
    idle = np.r_[:20, 77, 100:200]
    values[idle] = 0
    for channels in (None, names.split(",")[2:]):
        recording = read_recording(accelerometer(values, names), 100, channels)
        np.testing.assert_array_equal(np.flatnonzero(np.isnan(recording.signal[:, -1])), idle)
        assert "121 rows of zeros" in recording.warnings[0]


def test_zeros_that_an_accelerometer_could_read_are_kept():
    noise = np.random.default_rng(0).normal(0, 0.02, (300, 3))
    without_gravity, falling = noise.copy(), noise + UP
    without_gravity[100:200] = 0
    falling[95:111] *= np.maximum(np.abs(np.linspace(-1, 1, 16)) - 0.3, 0)[:, None]
    padded = (noise + UP) * (np.arange(300) % 10 == 0)[:, None]
    for values in (without_gravity, falling, padded):
        assert not np.isnan(read_recording(accelerometer(values), 100).signal).any()


@pytest.mark.parametrize("cell", ["", "oops", "999", "1.5"])
def test_one_bad_counter_cell_leaves_brainflows_kinds_and_times(cell):
    rows = np.zeros((600, 24))
    rows[:, 0], rows[:, 22] = np.arange(600) % 256, 1.7e9 + np.arange(600) / 250
    rows[:, 1:12] = np.random.default_rng(0).normal(size=(600, 11))
    lines = [[f"{value:.6f}" for value in row] for row in rows]
    lines[300][0] = cell
    recording = read_recording("\n".join(map("\t".join, lines)).encode())
    assert (recording.kinds, recording.sample_rate) == (["eeg"] * 8 + ["acc"] * 3, 250)
    np.testing.assert_allclose(recording.signal, rows[:, 1:12], atol=1e-6)


def test_the_shared_ecg_and_idle_accelerometer(shared):
    ecg = read_recording(shared / "cases/apple_ecg_de.csv")
    assert (ecg.kinds, ecg.units, ecg.sample_rate, ecg.start_time) == (["ecg"], ["µV"], 512, 1740820500)
    assert (ecg.signal.shape, ecg.signal[0, 0]) == ((5120, 1), -78.114)
    idle = np.isnan(read_recording(shared / "cases/actigraph_zero_rows.csv").signal).all(axis=1)
    np.testing.assert_array_equal(np.flatnonzero(idle), np.arange(3000, 5000))


@pytest.mark.parametrize("row", ["{};{}", "{}\t{}", '"{}","{}"', "{}, {}", "{},{},", "{}.{},"])
def test_apples_ecg_outlives_a_spreadsheet(row):
    top = "Name,A\nDatum,2025-03-01 10:15:00 +0100\nMessrate,512 Hertz\nAbleitung,Ableitung I\nEinheit,µV\n\n"
    rows = [row.format(whole, f"{whole + 50:03}") for whole in range(-40, 60) if whole]
    recording = read_recording((top + "\n".join(rows) + "\n").encode())
    assert recording.signal[:, 0].tolist() == [float(f"{n}.{n + 50:03}") for n in range(-40, 60) if n]
    assert (recording.sample_rate, recording.kinds, recording.warnings) == (512, ["ecg"], [])


@pytest.mark.parametrize("seconds", [2, 10, 60, 300])
def test_a_slow_loggers_dates_may_be_a_spreadsheets_days(seconds):
    rows = [f"{45382.5 + n * seconds / 86400:.10f},{n % 7}.5" for n in range(100)]
    recording = read_recording("\n".join(["timestamp,a", *rows]).encode())
    assert (recording.sample_rate, recording.start_time) == (pytest.approx(1 / seconds), 1711886400)


def test_a_row_of_rates_may_hold_a_space_that_does_not_break():
    rows = [f"{n % 7}.5,{n % 5}.5" for n in range(100)]
    recording = read_recording("\n".join(["a,b", "200\u00a0Hz,200 Hz", *rows]).encode())
    assert (recording.channels, recording.sample_rate) == (["a", "b"], 200)


def test_empty_cells_between_tabs_shift_no_column_though_other_cells_hold_spaces():
    rows = [f"{n % 7}.5\t\t{n % 5}.5\t0 / 21\t{n % 3}.5" for n in range(100)]
    recording = read_recording("\n".join(["a\tb\tc\tsatellites\td", *rows]).encode())
    assert (recording.channels, recording.signal[4].tolist()) == (["a", "c", "d"], [4.5, 4.5, 1.5])
