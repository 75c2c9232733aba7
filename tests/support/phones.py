"""Messages as the Sensor Logger app posts them."""

ORIGIN = 1_790_000_000 * 10**9


def phone_messages(session, signal, rows=100):
    """A six-channel signal at 100 Hz, with a sensor beside it that has no axes."""
    messages = []
    for number, first in enumerate(range(0, len(signal), rows)):
        payload = [{"name": "battery", "time": ORIGIN + first * 10**7, "values": {"batteryState": "full"}}]
        for index, row in enumerate(signal[first : first + rows].tolist(), first):
            for sensor, values in (("gyroscope", row[3:]), ("accelerometer", row[:3])):
                axes = dict(zip("xyz", values, strict=True))
                payload.append({"name": sensor, "time": ORIGIN + index * 10**7, "values": axes})
        messages.append({"messageId": number, "sessionId": session, "deviceId": "phone", "payload": payload})
    return messages
