"""A Redis with no archive that fills with samples while its worker is away."""

import numpy as np

from support.processes import Service, eventually
from support.redis_servers import Redis, frozen
from support.streams import gateway, refusal, stored_samples, walks

LIMIT = 5_000_000
ROWS = 1000
BALLAST = 160_000


def troubles(service):
    return [trouble["code"] for trouble in service.get("/v1/status")["troubles"]]


def logged(service, message):
    return [entry.get("code") for entry in service.records() if entry["message"] == message]


def send(socket, signal):
    """The ack of the next frame, or the error."""
    socket.send_rows(socket.next_index, signal[socket.next_index :][:ROWS])
    while (reply := socket.receive())["type"] not in ("ack", "error"):
        pass
    socket.next_index = reply.get("next_index", socket.next_index)
    return reply


def test_it_warns_keeps_headroom_and_recovers_unaided(tmp_path):
    signal = np.tile(walks(), (100, 1))
    with (
        Redis(tmp_path, maxmemory=LIMIT, save="") as store,
        Service(tmp_path, redis_url=store.url, sample_retention=1, idle_seconds=1) as service,
    ):
        eventually(lambda: "worker ready" in service.output(), 300)
        with frozen(service.children("worker")[-1]), gateway(service, "flood") as socket:
            while not troubles(service):
                for _ in range(5):
                    assert send(socket, signal)["type"] == "ack"
            # Clear of the mark, around which Redis's own buffers come and go.
            for _ in range(5):
                assert send(socket, signal)["type"] == "ack"
            assert (troubles(service), service.is_ready()) == (["memory_short"], True)
            eventually(lambda: logged(service, "trouble") == ["memory_short"])

            while (reply := send(socket, signal))["type"] == "ack":
                pass
            # Redis trims its idle clients' buffers, which at so low a limit would make room again.
            store.client.setrange("ballast", BALLAST - 1, "x")
            assert (reply["code"], reply["retryable"], "full" in reply["message"]) == (
                "unavailable",
                True,
                True,
            )
            assert "full" in refusal(service.http.get("/readyz"), 503)
            assert "full" in refusal(service.http.post("/v1/segmentations", json={"signal": [1, 2, 3]}), 503)
            assert troubles(service) == ["redis_full"]
            eventually(lambda: logged(service, "trouble") == ["memory_short", "redis_full"])
            metrics = dict(line.rsplit(" ", 1) for line in service.http.get("/metrics").text.splitlines())
            assert float(metrics["hinkley_redis_memory_limit_bytes"]) == LIMIT
            assert 0.85 * LIMIT < float(metrics["hinkley_redis_memory_used_bytes"]) - BALLAST < 0.97 * LIMIT
            assert "errorstat_OOM" not in store.client.info("errorstats")
            stored = socket.next_index
            assert (
                stored_samples(service, "flood", start=stored - ROWS).tobytes()
                == signal[:stored][-ROWS:].tobytes()
            )

            store.client.delete("ballast")
            # As if another program had used up the headroom too.
            store.client.config_set("maxmemory", int(0.8 * LIMIT))
        eventually(lambda: service.is_ready() and not troubles(service))
        with gateway(service, "flood") as socket:
            assert (socket.next_index, send(socket, signal)["type"]) == (stored, "ack")
            socket.close_session()
        assert service.segments("flood", stored + ROWS)["failures"] == []
        eventually(lambda: "redis_full" in logged(service, "trouble over"))
        complaints = [entry for entry in service.records() if entry["level"] != "INFO"]
        assert len(complaints) < 10
        assert "Traceback" not in service.output()
