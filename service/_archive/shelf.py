"""A folder or an S3 prefix, holding folders of files that are written whole and never changed."""

import contextlib
import os
import re
import secrets
import shutil
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, unquote, urlsplit

import pyarrow as pa
from pyarrow import fs

_STEP = r"[A-Za-z0-9_][A-Za-z0-9._-]*"
_S3_OPTIONS = ("region", "endpoint_override", "scheme")


class Shelf(ABC):
    """Paths are `NAME` or `FOLDER/NAME`. Every method blocks, and raises OSError."""

    #: Holds no secret, so it may be logged and stored.
    location: str

    @abstractmethod
    def create(self) -> None: ...

    @abstractmethod
    def write(self, path: str, data: Any) -> None:
        """Return once the file is durable. It never shows under its name before it is whole."""

    @abstractmethod
    def open(self, path: str) -> Any: ...

    @abstractmethod
    def names(self, folder: str | None = None) -> list[str]:
        """What a folder holds, or the shelf itself; nothing if it does not exist."""

    @abstractmethod
    def delete(self, path: str) -> None: ...

    @abstractmethod
    def delete_folder(self, folder: str) -> None: ...

    def delete_folder_if_empty(self, folder: str) -> None:
        if not self.names(folder):
            self.delete_folder(folder)

    def free_bytes(self) -> int | None:
        return None

    def read(self, path: str) -> bytes:
        with self.open(path) as file:
            return bytes(file.read())


def shelf_at(location: str) -> Shelf:
    """Touches neither disk nor network. Raises ValueError for a location that can never work."""
    if location.startswith("s3://"):
        return _Bucket(location)
    if location.startswith("file://"):
        return _Folder(Path(unquote(urlsplit(location).path)))
    if scheme := re.match(r"[A-Za-z][A-Za-z0-9+.-]*://", location):
        raise ValueError(f"{scheme[0]} is not supported; give a folder, or s3://BUCKET/PREFIX")
    return _Folder(Path(location).expanduser())


def _checked(path: str) -> str:
    if not re.fullmatch(f"{_STEP}(/{_STEP})?", path):
        raise OSError(f"{path!r} is not a path that Hinkley writes")
    return path


class _Folder(Shelf):
    def __init__(self, root: Path) -> None:
        self._root = root.absolute()
        self.location = str(self._root)

    def create(self) -> None:
        self._root.mkdir(parents=True, exist_ok=True)
        _sync(self._root.parent)

    def write(self, path: str, data: Any) -> None:
        target = self._root / _checked(path)
        # A root that has vanished is not made again: it may be a volume that is not mounted.
        if target.parent != self._root:
            target.parent.mkdir(exist_ok=True)
        partial = target.with_name(f"_{secrets.token_hex(8)}.partial")
        try:
            with partial.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            partial.rename(target)
        finally:
            partial.unlink(missing_ok=True)
        for folder in {target.parent, self._root}:
            _sync(folder)

    def open(self, path: str) -> Any:
        return pa.OSFile(str(self._root / _checked(path)))

    def names(self, folder: str | None = None) -> list[str]:
        try:
            return [each.name for each in (self._root / _checked(folder) if folder else self._root).iterdir()]
        except FileNotFoundError:
            return []

    def delete(self, path: str) -> None:
        (self._root / _checked(path)).unlink(missing_ok=True)

    def delete_folder(self, folder: str) -> None:
        with contextlib.suppress(FileNotFoundError):
            shutil.rmtree(self._root / _checked(folder))

    def free_bytes(self) -> int:
        return shutil.disk_usage(self._root).free


def _sync(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


class _Bucket(Shelf):
    def __init__(self, url: str) -> None:
        # A secret key may hold a slash, which would end the host for `urlsplit`.
        keys, _, address = url.removeprefix("s3://").rpartition("@")
        root, _, query = address.partition("?")
        self._root, self._options = unquote(root).strip("/"), dict(parse_qsl(query))
        if not self._root:
            raise ValueError("an S3 URL needs a bucket, as in s3://BUCKET/PREFIX")
        if unknown := self._options.keys() - _S3_OPTIONS:
            raise ValueError(f"an S3 URL takes {', '.join(_S3_OPTIONS)}, not {min(unknown)!r}")
        if keys:
            access, _, secret = keys.partition(":")
            self._options |= {"access_key": unquote(access), "secret_key": unquote(secret)}
        self.location = f"s3://{address}"
        self._connected: Any = None

    @property
    def _s3(self) -> Any:
        if self._connected is None:
            given = self._options.get
            endpoint = given("endpoint_override") or _variable("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL")
            region = given("region") or _variable("AWS_REGION", "AWS_DEFAULT_REGION")
            region = region or ("us-east-1" if endpoint else fs.resolve_s3_region(self._root.split("/")[0]))
            self._connected = fs.S3FileSystem(
                **self._options | {"endpoint_override": endpoint, "region": region},
                connect_timeout=5,
                request_timeout=20,
                retry_strategy=fs.AwsStandardS3RetryStrategy(max_attempts=2),
                # A small file is then one request, and a kill leaves no unfinished upload.
                allow_delayed_open=True,
            )
        return self._connected

    def create(self) -> None:
        """A prefix exists once it holds something. The bucket is the operator's to make."""

    def write(self, path: str, data: Any) -> None:
        with self._s3.open_output_stream(f"{self._root}/{_checked(path)}", compression=None) as stream:
            stream.write(data)

    def open(self, path: str) -> Any:
        return self._s3.open_input_file(f"{self._root}/{_checked(path)}")

    def names(self, folder: str | None = None) -> list[str]:
        base = f"{self._root}/{_checked(folder)}" if folder else self._root
        return [
            each.base_name for each in self._s3.get_file_info(fs.FileSelector(base, allow_not_found=True))
        ]

    def delete(self, path: str) -> None:
        with contextlib.suppress(FileNotFoundError):
            self._s3.delete_file(f"{self._root}/{_checked(path)}")

    def delete_folder(self, folder: str) -> None:
        with contextlib.suppress(FileNotFoundError):
            self._s3.delete_dir(f"{self._root}/{_checked(folder)}")


def _variable(*names: str) -> str | None:
    return next(filter(None, map(os.environ.get, names)), None)
