"""Everything that a program may have been written against, as lines of text. It runs on every release."""

import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import re

import numpy as np

from hinkley.cli import main
from hinkley.client import _messages
from hinkley.service._errors import _CODES
from support.streams import IMU, gateway, subscriber, walks

PACKAGES = ("cli", "client", "detectors", "offline", "recordings")
# Each of these lines lists what a caller must give. The list may shrink, but not grow.
REQUIRES = " requires "


def surface(service, folder):
    return sorted({*_python(), *_commands(folder), *_routes(service), *_messages_of(service)})


def _python():
    for package in PACKAGES:
        module = importlib.import_module(f"hinkley.{package}")
        for name in module.__all__:
            yield from _member(f"{package}.{name}", getattr(module, name))


def _member(path, value):
    yield path
    if inspect.isclass(value):
        names = [field.name for field in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
        yield from (f"{path}.{name}" for name in names)
        for name in vars(value):
            if not name.startswith("_"):
                yield from _member(f"{path}.{name}", getattr(value, name))
    if callable(value):
        required = []
        for position, each in enumerate(inspect.signature(value).parameters.values()):
            yield f"{path}({each.name})"
            if each.kind is each.POSITIONAL_OR_KEYWORD:
                yield f"{path}({each.name}) at {position}"
            if each.default is not each.empty:
                yield f"{path}({each.name}={each.default!r})"
            elif each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL):
                required.append(each.name)
        yield path + REQUIRES + " ".join(required)


def _printed(*words):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main(list(map(str, words)))
    return text.getvalue()


def _commands(folder):
    for command in re.findall(r"^    (\w+) ", _printed("--help"), re.MULTILINE):
        for line in re.findall(r"^  (-.*?)(?:  |$)", _printed(command, "--help"), re.MULTILINE):
            yield from (f"hinkley {command} {flag}" for flag in re.findall(r"(?<!\S)--?[a-z][\w-]*", line))
    np.save(file := folder / "walk.npy", walks())
    for command in "inspect", "detect", "segment":
        yield from _keys(
            f"hinkley {command} prints", json.loads(_printed(command, file, "--rate=100", "--json"))
        )


def _keys(path, value):
    if isinstance(value, dict):
        for name, each in value.items():
            yield f"{path} .{name}"
            # Those differ with the description that the default chose.
            yield from _keys(f"{path} .{name}", each) if name != "settings" else ()
    elif isinstance(value, list):
        for each in value:
            yield from _keys(path, each)


def _routes(service):
    description = service.get("/openapi.json")
    for path, methods in description["paths"].items():
        for method, operation in methods.items():
            route, parameters = f"{method.upper()} {path}", operation.get("parameters", [])
            yield from (f"{route} ?{each['name']}" for each in parameters)
            yield route + REQUIRES + " ".join(each["name"] for each in parameters if each.get("required"))
            for media, content in operation.get("requestBody", {}).get("content", {}).items():
                yield from _fields(f"{route} takes {media}", content["schema"], description, is_sent=True)
            for status, response in operation["responses"].items():
                yield f"{route} gives {status}"
                for media, content in response.get("content", {}).items() if status < "3" else ():
                    yield from _fields(f"{route} gives {media}", content.get("schema", {}), description)
    yield from (f"error {code} is {status}, retryable {again}" for code, (status, again) in _CODES.items())


def _fields(path, schema, root, is_sent=False):
    if "$ref" in schema:
        name = schema["$ref"].rpartition("/")[2]
        schema = (root.get("$defs") or root["components"]["schemas"])[name]
    for each in [*schema.get("anyOf", []), *filter(None, [schema.get("items")])]:
        yield from _fields(path, each, root, is_sent)
    yield from (f"{path} = {value}" for value in schema.get("enum", []))
    if is_sent and "properties" in schema:
        yield path + REQUIRES + " ".join(schema.get("required", []))
    for name, each in schema.get("properties", {}).items():
        yield f"{path} .{name}"
        yield from _fields(f"{path} .{name}", each, root, is_sent)


def _messages_of(service):
    for model in _messages.Open, _messages.SampleRows, _messages.Clock, _messages.Close:
        schema = model.model_json_schema()
        yield from _fields(f"message {model.model_fields['type'].default}", schema, schema, is_sent=True)
    with subscriber(service, session="surface") as events, gateway(service, "surface", **IMU) as socket:
        for first in range(0, len(walks()), 50):
            socket.send(
                type="samples", index=first, data=walks()[first:][:50].tolist(), time=1e9 + first / 90
            )
        socket.send(type="nonsense")
        socket.until(type="error")
        socket.close_session()
        events.until(type="segmentation", segmented_until=len(walks()))
    for role, messages in ("gateway gets", socket.seen), ("subscriber gets", events.seen):
        for message in messages:
            yield from (f"{role} {message['type']} .{name}" for name in message)
    for table in "samples", "alarms", "segments":
        header = service.http.get("/v1/sessions/surface/export", params={"table": table}).text.splitlines()[0]
        yield from (f"{table} column {number} is {name}" for number, name in enumerate(header.split(",")))
    yield from (
        f"metric {name}"
        for name in re.findall(r"^# TYPE (hinkley_\w+)", service.http.get("/metrics").text, re.MULTILINE)
        if not name.endswith("_created")
    )
