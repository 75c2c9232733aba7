"""Turns text in any encoding, with any line ends, into blocks of whole UTF-8 lines."""

import codecs
from collections.abc import Iterator
from typing import IO

import numpy as np

from .._reading import Reading, quoted

BLOCK_BYTES = 1 << 21

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROLS = bytes([*range(1, 9), *range(14, 26), *range(28, 32)])


def text_blocks(stream: IO[bytes], reading: Reading) -> Iterator[bytes]:
    """Lines end in one line feed. Only the last block may lack it."""
    chunk = stream.read(BLOCK_BYTES)
    encoding = reading.encoding or _wide_encoding(chunk)
    if encoding is None and len(chunk.translate(None, _CONTROLS)) < 0.98 * len(chunk):
        raise ValueError("it is not delimited text, nor in a known binary format")
    if encoding:
        reading.note(f"text in {encoding.upper()}")
    decoder = codecs.getincrementaldecoder(encoding)("replace") if encoding else None
    total, rest = 0, b""
    while chunk:
        total += len(chunk)
        reading.allow_bytes(total)
        text = decoder.decode(chunk).encode(errors="replace") if decoder else chunk
        chunk = stream.read(BLOCK_BYTES)
        # Returns at the very end may be part of a line end that goes on in the next chunk.
        end = (text.rfind(b"\n") + 1 or text.rfind(b"\r", 0, -2) + 1) if chunk else len(text)
        block, rest = (
            (b"".join([rest, memoryview(text)[:end]]), text[end:]) if end or not chunk else (b"", rest + text)
        )
        if len(rest) > BLOCK_BYTES:
            raise ValueError("it has a line of over 2 MB; each sample must be a row of its own")
        if block:
            yield _tidy(block, reading)


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[0:2000:2], start[1:2000:2]
    if odd.count(0) > 0.7 * len(odd) and even.count(0) < 0.1 * len(even):
        return "utf-16-le"
    if even.count(0) > 0.7 * len(even) and odd.count(0) < 0.1 * len(odd):
        return "utf-16-be"
    return None


def _tidy(block: bytes, reading: Reading) -> bytes:
    if b"\r" in block:
        codes, stripped = np.frombuffer(block, np.uint8), block.replace(b"\r", b"")
        pairs = np.count_nonzero((codes[:-1] == ord("\r")) & (codes[1:] == ord("\n")))
        if len(stripped) + pairs == len(block):
            block = stripped
        else:
            # Python's csv module ends lines in CR CR LF on Windows, unless it is told not to.
            block = block.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    # Loggers pad with NUL, and DOS ends a file with Ctrl-Z.
    block = block.replace(b"\0", b"").removesuffix(b"\x1a")
    if block.isascii():
        return block
    block = block.replace(codecs.BOM_UTF8, b"")
    try:
        block.decode()
    except UnicodeDecodeError as error:
        example = block[block.rfind(b"\n", 0, error.start) + 1 : error.start + 30].split(b"\n")[0][-50:]
        if not any("Windows-1252" in warning for warning in reading.warnings):
            reading.warn(
                "the text is not UTF-8 and was read as Windows-1252; "
                f"if {quoted(example.decode('cp1252', 'replace'))} looks wrong, give --encoding"
            )
        return block.decode("cp1252", "replace").encode()
    return block
