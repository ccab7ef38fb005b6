"""Keywords as a command's flags. The commands alone know which flags exist."""

import csv
import os
import re
import shlex
from collections.abc import Iterable, Iterator, Mapping
from datetime import timedelta

import numpy as np

# Other users can read a process's arguments, but not its variables. A URL may hold a password.
SECRETS = ("nats", "password", "token")


def variables(keywords: Mapping[str, object]) -> dict[str, str]:
    """Return the environment that carries the secret keywords."""
    secrets = {name: keywords[name] for name in SECRETS if keywords.get(name) is not None}
    return {**os.environ, **{f"KEDGE_{name.upper()}": _spell(value) for name, value in secrets.items()}}


def flags(keywords: Mapping[str, object]) -> Iterator[str]:
    """Spell the other keywords, but for those that are None."""
    for name, value in keywords.items():
        if value is not None and name not in SECRETS:
            for each in _repeats(value):
                yield f"--{name.replace('_', '-')}={_spell(each)}"


def reword_retry(message: str, given: int) -> str:
    """Where a refusal ends with a command that gets past it, offer that command's further flags as keywords."""
    problems, found, command = message.partition("\nThis command would go on:\n")
    if not found:
        return message
    further = shlex.split(command)[given:]
    further = further[: further.index("--")]
    keywords = [
        f"{flag[2:]}={value if flag == '--missing' else next(csv.reader([value]))!r}"
        for flag, value in zip(further[::2], further[1::2])
    ]
    return f"{problems}\nTo go on, add: {', '.join(keywords)}"


def _repeats(value: object) -> list[object]:
    """Return a value for each time that the flag is given."""
    if hasattr(value, "items"):
        return [[f"{name}={number}"] for name, number in value.items()]
    if not _is_list(value):
        return [value]
    assert isinstance(value, Iterable)
    items = list(value)
    return items if all(map(_is_list, items)) else [items]


def _is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str)


def _spell(value: object) -> str:
    if isinstance(value, (bool, np.bool_)):
        return str(value).lower()
    if isinstance(value, timedelta):
        return f"{value.total_seconds():f}s"
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, Iterable) and not isinstance(value, str):
        return ",".join(_quote(str(item)) for item in value)
    return str(value)


def _quote(item: str) -> str:
    return item if re.fullmatch(r'[^\s",]+', item) else '"' + item.replace('"', '""') + '"'
