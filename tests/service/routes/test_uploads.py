"""The formats that labs keep, uploaded to the service and streamed to it."""

import io
import zipfile

import numpy as np
import pandas as pd
import pybv
import pytest
from fit_tool.fit_file_builder import FitFileBuilder
from fit_tool.profile.messages.record_message import RecordMessage
from scipy.io import savemat

from hinkley.cli import main
from hinkley.recordings import read_recording

SIGNAL = np.random.default_rng(0).normal(size=(600, 2)).round(2) + np.repeat([0, 9], 300)[:, None]


def upload(service, name, content, **fields):
    fields = {"cost": "mean", "n_segments": 2, **fields}
    return service.http.post("/v1/segmentations", files={"file": (name, content)}, data=fields)


def write_brainvision(folder):
    pybv.write_brainvision(
        data=SIGNAL.T * 1e-6, sfreq=100, ch_names=["C3", "GSR"], fname_base="a", folder_out=folder
    )
    return folder / "a.vhdr"


def test_a_header_and_its_data_go_up_in_one_zip(service, tmp_path):
    write_brainvision(tmp_path)
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for path in tmp_path.iterdir():
            archive.write(path, path.name)
    job = service.finished(upload(service, "a.zip", content.getvalue()))
    assert (job["source"]["sample_rate"], job["result"]["change_points"]) == (100, [300])


def test_an_uploaded_header_reads_no_file_of_the_servers(service, tmp_path):
    header = write_brainvision(tmp_path).read_text().replace("=a.", f"={tmp_path}/a.")
    response = upload(service, str(tmp_path / "a.vhdr"), header.encode())
    assert response.status_code == 422 and "'a.eeg' is missing" in response.json()["message"]


def test_a_small_upload_that_claims_a_huge_array_is_refused(service):
    savemat(content := io.BytesIO(), {"data": SIGNAL})
    huge = content.getvalue().replace(np.int32([600, 2]).tobytes(), np.int32([600_000_000, 2]).tobytes())
    response = upload(service, "a.mat", huge)
    assert response.status_code == 422 and "limit of" in response.json()["message"]


def test_an_upload_takes_a_time_zone(service):
    index = pd.date_range("2024-03-31 00:30", periods=600, freq="min", tz="Europe/Paris")
    content = pd.DataFrame(SIGNAL, index.tz_localize(None), ["a", "b"]).to_parquet()
    source = service.finished(upload(service, "a.parquet", content, time_zone="Europe/Paris"))["source"]
    assert (source["end"], source["start_time"]) == (600, index[0].timestamp())


def test_a_lab_file_streams_the_channels_that_fit(service, name, tmp_path):
    url = str(service.http.base_url).rstrip("/")
    assert (
        main(["stream", str(write_brainvision(tmp_path)), "--url", url, "--session", name, "--preset", "eeg"])
        == 0
    )
    session = service.get(f"/v1/sessions/{name}")
    assert (session["channels"], session["next_index"]) == (["C3"], 600)


def test_a_garmin_file_is_read_with_its_clock_and_a_damaged_one_is_refused(service):
    start, builder = 1_700_000_000, FitFileBuilder(auto_define=True)
    for second in range(600):
        record = RecordMessage()
        record.timestamp, record.heart_rate = (start + second) * 1000, round(90 + 4 * SIGNAL[second, 0])
        builder.add(record)
    content = builder.build().to_bytes()
    job = service.finished(upload(service, "run.fit", content))
    assert (job["source"]["end"], job["source"]["start_time"]) == (600, start)
    assert (job["source"]["units"], job["result"]["change_points"]) == (["bpm"], [300])
    response = upload(service, "run.fit", content[:14] + bytes(range(256)) * 9)
    assert response.status_code == 422 and "FIT file that is damaged" in response.json()["message"]


@pytest.mark.parametrize("name", ["axivity_ax3.cwa", "geneactiv.bin", "actigraph.gt3x"])
def test_a_wearables_own_file_is_read_as_the_library_reads_it(service, shared, name):
    file = shared / "cases" / name
    job, recording = (
        service.finished(upload(service, name, file.read_bytes(), preset="auto")),
        read_recording(file),
    )
    assert (job["status"], job["options"]["preset"]) == ("done", "imu")
    assert (job["source"]["end"], job["source"]["start_time"]) == (
        len(recording.signal),
        recording.start_time,
    )
