"""Whatever arrives, the frame parser gives a frame or a ValueError."""

import contextlib
import json

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from hinkley.client._messages import Frame, SampleRows, encode_binary, parse_binary, parse_rows, parse_text

samples = arrays(
    "<f4", array_shapes(min_dims=2, max_dims=2), elements=st.floats(allow_infinity=False, width=32)
)
scalars = st.none() | st.booleans() | st.integers(-(10**400), 10**400) | st.floats() | st.text(max_size=3)
values = st.recursive(scalars, lambda inner: st.lists(inner, max_size=3), max_leaves=8)
messages = st.fixed_dictionaries(
    {"type": st.sampled_from(["samples", "open", "clock", "close"]) | values},
    optional=dict.fromkeys(["index", "data", "time", "sample_rate", "channels"], values),
) | st.fixed_dictionaries({"type": st.just("samples"), "index": st.just(0), "data": values})


@given(st.integers(0, 2**53), samples)
def test_binary_frames_round_trip_bit_for_bit(index, block):
    frame = parse_binary(encode_binary(Frame(index, block)), block.shape[1])
    assert (frame.first, frame.samples.shape, frame.samples.tobytes()) == (
        index,
        block.shape,
        block.tobytes(),
    )


@given(samples)
def test_json_frames_give_the_same_values_with_null_for_missing(block):
    text = json.dumps({"type": "samples", "index": 7, "data": block.tolist()})
    for spelling in (text, text.replace("NaN", "null")):
        np.testing.assert_array_equal(parse_rows(7, parse_text(spelling).data, block.shape[1]).samples, block)


@settings(max_examples=500)
@given(st.binary(max_size=40), st.integers(1, 4))
def test_any_bytes_give_whole_finite_rows_or_a_value_error(payload, channels):
    with contextlib.suppress(ValueError):
        frame = parse_binary(payload, channels)
        assert encode_binary(frame) == payload
        assert frame.samples.shape[1] == channels
        assert not np.isinf(frame.samples).any()


@settings(max_examples=1000)
@given(messages.map(json.dumps) | st.text(), st.integers(1, 2))
def test_any_text_gives_a_message_or_a_short_value_error(text, channels):
    try:
        if isinstance(message := parse_text(text), SampleRows):
            frame = parse_rows(message.index, message.data, channels)
            assert frame.samples.shape[1] == channels
            assert not np.isinf(frame.samples).any()
    except ValueError as error:
        assert 0 < len(str(error)) < 500
