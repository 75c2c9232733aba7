"""How `bridge` finds its broker. No message here may quote the address, which can hold a password."""

import argparse
import os
import ssl
from pathlib import Path
from urllib.parse import unquote, urlsplit

from ...client._broker import Broker

_PORTS = {"mqtt": 1883, "mqtts": 8883}


def add_broker_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "broker",
        nargs="?",
        default=os.environ.get("HINKLEY_MQTT_URL"),
        metavar="mqtt://HOST:PORT",
        help="the broker, or mqtts://… for TLS; also HINKLEY_MQTT_URL",
    )
    parser.add_argument("--username", metavar="NAME", help="at the broker; also HINKLEY_MQTT_USERNAME")
    parser.add_argument("--password-file", type=Path, metavar="FILE", help="or set HINKLEY_MQTT_PASSWORD")
    parser.add_argument(
        "--ca-file", type=Path, metavar="FILE", help="the authority of the broker's certificate"
    )
    parser.add_argument("--cert-file", type=Path, metavar="FILE", help="the bridge's own certificate")
    parser.add_argument(
        "--key-file", type=Path, metavar="FILE", help="its key, unless that file holds it too"
    )


def read_broker(arguments: argparse.Namespace) -> Broker:
    try:
        parts = urlsplit(arguments.broker or "")
        host, port = parts.hostname, parts.port or _PORTS[parts.scheme]
        if not host or parts.scheme not in _PORTS or parts.path.strip("/") or parts.query or parts.fragment:
            raise ValueError
        host.encode("idna")
    except (ValueError, KeyError):
        raise ValueError("give the broker as mqtt://HOST:PORT, or as mqtts://HOST:PORT for TLS") from None
    username = arguments.username or unquote(parts.username or "") or os.environ.get("HINKLEY_MQTT_USERNAME")
    password = unquote(parts.password or "") or os.environ.get("HINKLEY_MQTT_PASSWORD")
    if arguments.password_file:
        try:
            password = arguments.password_file.read_text("utf-8").rstrip("\r\n")
        except UnicodeError:
            raise ValueError(f"{arguments.password_file} is not text in UTF-8") from None
    if password and not username:
        raise ValueError("a password needs a user name: give --username, or set HINKLEY_MQTT_USERNAME")
    return Broker(host, port, _tls(arguments, parts.scheme), username or None, password or None)


def _tls(arguments: argparse.Namespace, scheme: str) -> ssl.SSLContext | None:
    authority, certificate, key = arguments.ca_file, arguments.cert_file, arguments.key_file
    if scheme == "mqtt":
        if authority or certificate or key:
            raise ValueError("certificates need TLS: give the broker as mqtts://HOST:PORT")
        return None
    if key and not certificate:
        raise ValueError("--key-file needs --cert-file")
    try:
        context = ssl.create_default_context(cafile=authority)
    except OSError as error:
        raise ValueError(f"--ca-file {authority} is no certificate in PEM ({error})") from None
    try:
        if certificate:
            # With no password given, OpenSSL would wait for one on the terminal.
            context.load_cert_chain(certificate, key, password="")
    except OSError as error:
        raise ValueError(
            f"--cert-file and --key-file must be a certificate and its unencrypted key, in PEM ({error})"
        ) from None
    return context
