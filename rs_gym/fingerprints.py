"""A digest of a user's function or model, so that results from another version of it are noticed."""

import functools
import hashlib
import inspect
import numbers
from collections.abc import Iterator
from types import CodeType
from typing import Any

import numpy as np

_MAX_DEPTH = 6


def fingerprint_of(thing: object) -> str:
    """Covers code, the constants and neighbouring functions it names, plain attributes, and torch weights."""
    digest = hashlib.sha256()
    for part in _parts(thing, 0, set()):
        digest.update(part if isinstance(part, bytes) else part.encode(errors="backslashreplace"))
        digest.update(b"\0")
    return digest.hexdigest()[:16]


def _parts(thing: Any, depth: int, seen: set[int]) -> Iterator[str | bytes]:
    thing = getattr(thing, "py_func", thing)
    if thing is None or isinstance(thing, str | bytes | numbers.Number):
        yield repr(thing)
    elif isinstance(thing, np.ndarray):
        yield thing.tobytes() if thing.dtype != object else str(thing.shape)
    elif id(thing) not in seen and depth < _MAX_DEPTH:
        try:
            pieces = _pieces(thing)
        except Exception:  # Any object can be named, and some raise on being looked at.
            pieces = [type(thing).__qualname__]
        for piece in pieces:
            yield from _parts(piece, depth + 1, seen | {id(thing)})


def _pieces(thing: Any) -> list[Any]:
    if isinstance(thing, list | tuple):
        return list(thing)
    if isinstance(thing, dict):
        return [piece for key in sorted(thing, key=str) for piece in (key, thing[key])]
    if isinstance(thing, functools.partial):
        return [thing.func, thing.args, thing.keywords]
    if inspect.ismethod(thing):
        return [thing.__func__, thing.__self__]
    if inspect.isfunction(thing):
        return _function_pieces(thing)
    if inspect.ismodule(thing) or inspect.isclass(thing):
        return [thing.__name__]
    if hasattr(type(thing), "detach"):
        return [thing.detach().cpu().numpy()]
    if hasattr(thing, "to_numpy"):
        return [thing.to_numpy()]
    network = getattr(thing, "policy", thing)
    if hasattr(network, "state_dict"):
        return [tensor.detach().cpu().numpy() for tensor in network.state_dict().values()]
    methods = [value for value in vars(type(thing)).values() if inspect.isfunction(value)]
    public = {name: value for name, value in getattr(thing, "__dict__", {}).items() if name[0] != "_"}
    return [type(thing).__qualname__, *methods, public]


def _function_pieces(function: Any) -> list[Any]:
    try:
        text: Any = inspect.getsource(function)
    except (OSError, TypeError):
        text = [function.__code__.co_code, function.__code__.co_names, function.__code__.co_consts]
    named = [function.__globals__.get(name) for name in sorted(_names(function.__code__))]
    named += inspect.getclosurevars(function).nonlocals.values()
    kept = [value for value in named if not inspect.isfunction(value) or value.__module__ == function.__module__]
    return [text, function.__defaults__, function.__kwdefaults__, *kept]


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(inner) for inner in code.co_consts if inspect.iscode(inner)))


def name_of_a_part(part: object) -> str:
    """Its class and its public attributes, alike in every process. Any that is no plain value goes by a digest."""

    def written(value: Any) -> str:
        is_plain = value is None or isinstance(value, str | numbers.Number)
        return repr(value) if is_plain else f"<{fingerprint_of(value)}>"

    settings = (f"{name}={written(value)}" for name, value in vars(part).items() if not name.startswith("_"))
    return f"{type(part).__name__}({', '.join(settings)})"
