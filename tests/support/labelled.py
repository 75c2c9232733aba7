"""A recording in three files, with labels of its own."""

import pybv
import pytest


def write_labelled(stem, signal, marks):
    """One channel at 100 Hz as BrainVision. A mark is a start, a length and a text. Returns the header."""
    events = [
        {"onset": start, "duration": max(length, 1), "description": text, "type": "Comment"}
        for start, length, text in marks
    ]
    with pytest.warns(UserWarning, match="non-voltage"):
        pybv.write_brainvision(
            data=signal[None],
            sfreq=100,
            ch_names=["level"],
            fname_base=stem.name,
            folder_out=stem.parent,
            events=events,
            unit="mm",
            resolution=1,
        )
    return stem.with_suffix(".vhdr")
