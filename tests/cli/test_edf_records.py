import datetime as dt

import edfio
import mne
import pyedflib

from hinkley.cli._output.edf_records import in_short_records


def test_thousands_of_annotations_are_spread_over_records_within_the_formats_limit(tmp_path):
    texts = [f"change {number} – größer" for number in range(5000)]
    annotations = [edfio.EdfAnnotation(number / 4, 0.25, text) for number, text in enumerate(texts)]
    whole = edfio.Edf([], starttime=dt.time(9, 30, 0, 500_000), annotations=annotations).to_bytes()
    (path := tmp_path / "alarms.edf").write_bytes(content := in_short_records(whole))
    assert 2 * int(content[472:480]) <= 61_440 < len(whole)
    found = mne.read_annotations(path)
    assert (found.description.tolist(), (4 * found.onset).tolist()) == (texts, list(range(5000)))
    with pyedflib.EdfReader(str(path)) as reader:
        assert reader.readAnnotations()[2].tolist() == texts
