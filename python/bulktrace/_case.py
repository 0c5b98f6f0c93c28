"""Turns Python values into the TOML that the library reads."""

import json
import math
import numbers
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ._native import InputError

Case: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]
"""The name of a built-in case, the path of a case file, or the tables of one as a dict."""

_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")
_MOST_THREADS = 1024
# The reader's own limit, which also ends a dict that holds itself.
_MOST_DEPTH = 16


@dataclass(frozen=True)
class Request:
    """A case as the compiled module takes it."""

    path: str | None
    text: str
    settings: list[str]
    form: str | None
    threads: int | None


def request(case: Case, settings: Mapping[str, Any] | None, form: str | None, threads: int | None) -> Request:
    """Checks the arguments that all entry points share."""
    if threads is not None and not 1 <= threads <= _MOST_THREADS:
        raise InputError(f"threads must be from 1 to {_MOST_THREADS}, but is {threads}")
    if settings is not None and not isinstance(settings, Mapping):
        raise TypeError(f'`set` is a dict, such as {{"mesh.order": 5}}, not {type(settings).__name__}')
    lines = [f"{key}={_value(value, key, 1)}" for key, value in (settings or {}).items()]
    if isinstance(case, Mapping):
        return Request(None, _document(case), lines, form, threads)
    if not isinstance(case, str | os.PathLike):
        raise TypeError(f"a case is a built-in name, a path or a dict, not {type(case).__name__}")
    return Request(os.fspath(case), "", lines, form, threads)


def _document(case: Mapping[str, Any]) -> str:
    """One key to a line, so that a message about a key shows little else."""
    lines = []
    tables = []
    for name, value in _given(case):
        if isinstance(value, Mapping):
            tables.append(f"\n[{_key(name)}]")
            tables.extend(f"{_key(key)} = {_value(item, f'{name}.{key}', 2)}" for key, item in _given(value))
        else:
            lines.append(f"{_key(name)} = {_value(value, name, 1)}")
    return "\n".join(lines + tables) + "\n"


def _given(table: Mapping[Any, Any]) -> list[tuple[str, Any]]:
    """`None` leaves a key out."""
    return [(str(key), value) for key, value in table.items() if value is not None]


def _key(name: str) -> str:
    return name if _BARE_KEY.fullmatch(name) else _string(name)


def _string(text: str) -> str:
    """TOML has the escapes of JSON, and also forbids a bare DEL."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _value(value: Any, key: str, depth: int) -> str:
    """A value on one line. `key` is for messages."""
    if depth > _MOST_DEPTH:
        raise InputError(f"{key}: nested deeper than the limit of {_MOST_DEPTH}")
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, str | os.PathLike):
        return _string(os.fspath(value))
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, numbers.Integral):
        return str(int(value))
    if isinstance(value, numbers.Real):
        if not math.isfinite(value):
            raise InputError(f"{key}: expected a finite number, found {value}")
        return repr(float(value))
    if isinstance(value, Mapping):
        entries = [f"{_key(name)} = {_value(item, f'{key}.{name}', depth + 1)}" for name, item in _given(value)]
        return "{ " + ", ".join(entries) + " }"
    if isinstance(value, Sequence) and not isinstance(value, bytes):
        return "[" + ", ".join(_value(item, f"{key}.{index}", depth + 1) for index, item in enumerate(value)) + "]"
    raise InputError(f"{key}: expected a number, text, a list or a dict, found {type(value).__name__}")
