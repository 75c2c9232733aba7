"""Picks the subcommand, runs it, and turns its end into an exit status."""

import argparse
import os
import signal
import sys
import threading
from collections.abc import Sequence
from importlib import import_module
from importlib.metadata import version

COMMANDS = {
    "demo": "start everything, and stream a simulated walk, fall, EEG, ECG and pulse",
    "serve": "run the API, the dashboard and a worker",
    "worker": "run one more segmentation worker",
    "backup": "copy a running service's data to a folder",
    "restore": "fill an empty service's storage from a backup",
    "recover": "take sessions back from the archive, after Redis has lost them",
    "verify": "check every file of a backup or an archive",
    "page": "check a rules file, and send a test message to its receivers",
    "stream": "send a recording or a Lab Streaming Layer stream to a server",
    "bridge": "carry batches from an MQTT broker to a server, and its alarms back",
    "watch": "print a server's alarms and segmentations as they come",
    "sessions": "list a server's sessions, or delete some",
    "export": "save a server's session as EDF+, Parquet, BIDS events or CSV",
    "inspect": "show how a file is understood",
    "detect": "run the online detectors over files",
    "segment": "cut files into segments, exactly",
    "score": "compare segments, states and alarms with the files' own labels",
    "tune": "find the penalty and the sensitivity that fit the files' own labels",
    "train": "fit a classifier to labelled fragments",
    "classify": "label fragments with a trained classifier",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status: 0, 1 for a refusal, 2 for bad usage, 130 for Ctrl-C."""
    words = list(sys.argv[1:] if argv is None else argv)
    parser = argparse.ArgumentParser(prog="hinkley", description="Change detection for wearable signals.")
    parser.add_argument("--version", action="version", version=f"hinkley {version('hinkley')}")
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        subparser = subparsers.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        # Only the chosen command is imported, so that `watch` does not wait for numba.
        if words[:1] == [name]:
            command = import_module(f"hinkley.cli._commands.{name}")
            command.add_arguments(subparser)
    arguments = parser.parse_args(words)
    hook, sys.unraisablehook = sys.unraisablehook, _interrupt_again
    try:
        command.run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough; keep the flush at exit quiet too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ValueError, OSError) as error:
        print(f"hinkley {arguments.command}: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    finally:
        sys.unraisablehook = hook
    return 0


def _interrupt_again(lost: "sys.UnraisableHookArgs") -> None:
    """A Ctrl-C that falls in one of the compiler's callbacks or a finaliser cannot leave it."""
    if lost.exc_type is KeyboardInterrupt:
        threading.Timer(0.05, signal.raise_signal, [signal.SIGINT]).start()
    else:
        sys.__unraisablehook__(lost)
