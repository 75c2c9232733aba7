"""The short cut past the WebSocket parser changes nothing, however the bytes arrive."""

import json
import random
import struct
import time

import numpy as np
import pytest
from websockets.exceptions import ConnectionClosed
from websockets.frames import Frame, Opcode

from support.streams import gateway, stored_samples

ONE = {"sample_rate": 100, "channels": ["x"]}


def wire(opcode, payload, *, fin=True, mask=True):
    return Frame(opcode, payload, fin).serialize(mask=mask)


@pytest.mark.parametrize("seed", range(5))
def test_any_mix_of_frames_cut_at_any_bytes_is_stored_in_order(service, name, seed):
    rng, stream, index = random.Random(seed), b"", 0
    for _ in range(60):
        # On both sides of each change in the form of the length.
        values = np.arange(index, index + rng.choice([1, 29, 30, 500, 16_381, 16_382]), dtype="<f4")
        payload, form = struct.pack("<Q", index) + values.tobytes(), rng.randrange(4)
        if form == 0:
            stream += wire(Opcode.BINARY, payload[:5], fin=False) + wire(Opcode.PING, b"\x82\x81")
            stream += wire(Opcode.CONT, payload[5:])
        elif form == 1:
            stream += wire(
                Opcode.TEXT, json.dumps({"type": "samples", "index": index, "data": values.tolist()}).encode()
            )
        else:
            stream += wire(Opcode.BINARY, payload)
        index += len(values)
    with gateway(service, name, **ONE) as socket:
        # The library would answer a ping in the middle of our bytes.
        with socket.connection.protocol_mutex:
            while stream:
                size = rng.choice([1, 1, 2, 3, 100, 50_000])
                socket.connection.socket.sendall(stream[:size])
                stream = stream[size:]
                time.sleep(0.001)
        socket.until(type="ack", next_index=index)
    np.testing.assert_array_equal(stored_samples(service, name)[:, 0], np.arange(index))
    service.http.delete(f"/v1/sessions/{name}")


ROW = struct.pack("<Qf", 0, 1)


@pytest.mark.parametrize(
    ("stream", "code"),
    [
        (wire(Opcode.BINARY, ROW, mask=False), 1002),
        (wire(Opcode.BINARY, ROW, fin=False) + wire(Opcode.BINARY, ROW), 1002),
        (b"\xc2" + wire(Opcode.BINARY, ROW)[1:], 1002),
        (b"\x82\xff" + struct.pack(">Q", 2**40), 1009),
    ],
    ids=["unmasked", "inside a fragmented message", "reserved bit", "huge"],
)
def test_a_frame_that_breaks_the_protocol_still_closes_the_socket(service, name, stream, code):
    with gateway(service, name, **ONE) as socket:
        socket.connection.socket.sendall(stream)
        with pytest.raises(ConnectionClosed) as closed:
            socket.receive()
    assert closed.value.rcvd.code == code
    assert service.get(f"/v1/sessions/{name}")["next_index"] == 0
