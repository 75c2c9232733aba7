"""edfio puts all the annotations of a file with no signals in one data record, however long."""

_MAX_RECORD_BYTES = 61_440
_HEADER_BYTES = 512
# The header's fields for the number of records, and for the samples in each.
_COUNT, _SAMPLES = slice(236, 244), slice(472, 480)


def in_short_records(content: bytes) -> bytes:
    """The same file, in records that keep to the format's limit. Each opens with the first one's time."""
    header, body = bytearray(content[:_HEADER_BYTES]), content[_HEADER_BYTES:]
    if len(body) <= _MAX_RECORD_BYTES:
        return content
    clock, *annotations = (each + b"\0" for each in body.rstrip(b"\0").split(b"\0"))
    records = [bytearray(clock)]
    for annotation in annotations:
        if len(records[-1]) + len(annotation) > _MAX_RECORD_BYTES:
            records.append(bytearray(clock))
        records[-1] += annotation
    size = max(len(record) + len(record) % 2 for record in records)
    header[_COUNT], header[_SAMPLES] = b"%-8d" % len(records), b"%-8d" % (size // 2)
    return b"".join([header, *(record.ljust(size, b"\0") for record in records)])
