"""A command's progress, on standard error."""

import sys
from collections.abc import Mapping
from typing import Any

# The log lines that say why nothing is happening.
WAITS = ("listening", "lost the broker", "standing by", "waiting")


class Progress:
    """One line that is redrawn in a terminal or a notebook, and an occasional line elsewhere."""

    def __init__(self, wanted: object) -> None:
        self._live = sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)
        self._drawn = 0
        if wanted is None or wanted is True:
            wanted = "250ms" if self._live else "5s"
        self.interval = wanted if wanted and sys.stderr is not None else 0

    def observe(self, record: Mapping[str, Any]) -> None:
        """Show a line of the log, if it is news."""
        if self.interval and record["@message"] == "progress":
            self._show(_phrase(record))
        elif self.interval and record["@message"].startswith(WAITS):
            self._show(describe(record))

    def clear(self) -> None:
        if self._drawn:
            print("\r" + " " * self._drawn + "\r", end="", file=sys.stderr, flush=True)
        self._drawn = 0

    def _show(self, text: str) -> None:
        line = "kedge: " + printable(text)
        if self._live:
            line = line[:79]  # a line that wraps cannot be redrawn
            print("\r" + line.ljust(self._drawn), end="", file=sys.stderr, flush=True)
            self._drawn = len(line)
        else:
            print(line, file=sys.stderr, flush=True)


def describe(record: Mapping[str, Any]) -> str:
    """Put a line of the log into words."""
    details = [str(record[key]) for key in ("worker", "address", "status", "detail", "reason") if key in record]
    return ": ".join([record["@message"], *details])


def printable(text: str) -> str:
    """Keep users' text from steering a terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def _phrase(record: Mapping[str, Any]) -> str:
    phrases = {
        "elapsed": "{elapsed}",
        "stage": "{stage}",
        "fold": "fold {fold}/{folds}",
        "point": "penalty {point}/{points}",
        "rows": "{rows:,} rows",
        "bytes": "{bytes_read:,} of {bytes:,} bytes",
        "round": "round {round}",
        "gap": "gap {gap:.2g}",
        "waiting_for": "waiting for {waiting_for}",
    }
    return ", ".join(phrase.format_map(record) for key, phrase in phrases.items() if key in record)
