"""Files of compiled code that are checked before use. A damaged or missing one is simply compiled again.

numba's own files have no checksum, so damage can crash the process, and their shared index can be mixed up by two
processes that compile at once. Here each signature has a file of its own, which starts with its content's digest.
"""

import contextlib
import hashlib
import pickle
import sys
import uuid
from pathlib import Path
from typing import Any

import numba
from numba.core.serialize import dumps

_DIGEST_BYTES = 32
_LONGEST_NAME = 24  # Paths end at 260 characters on Windows.


class CheckedFiles:
    """Stands in for numba's `IndexDataCacheFile`."""

    def __init__(self, folder: Path, function_name: str) -> None:
        self._folder = folder
        self._function_name = function_name
        self._stem = f"{function_name[:_LONGEST_NAME]}.{hashlib.sha256(function_name.encode()).hexdigest()[:8]}"

    def path_of(self, key: Any) -> Path:
        described = repr((self._function_name, key, numba.__version__, sys.version)).encode()
        return self._folder / f"{self._stem}.{hashlib.sha256(described).hexdigest()[:16]}.nbc"

    def load(self, key: Any) -> Any:
        path = self.path_of(key)
        try:
            content = path.read_bytes()
        except OSError:
            return None
        digest = content[:_DIGEST_BYTES]
        payload = content[_DIGEST_BYTES:]
        if digest != _digest(path, payload):
            return None
        stored_key, code = pickle.loads(payload)
        return code if stored_key == key else None

    def save(self, key: Any, code: Any) -> None:
        path = self.path_of(key)
        payload = dumps((key, code))
        partial = path.with_suffix(f".{uuid.uuid4().hex[:12]}")
        with contextlib.suppress(OSError):  # A full disk only costs the next run its compilation.
            try:
                self._folder.mkdir(parents=True, exist_ok=True)
                partial.write_bytes(_digest(path, payload) + payload)
                partial.replace(path)
            finally:
                partial.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._stem}.*.nbc"):
            path.unlink(missing_ok=True)


def _digest(path: Path, payload: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + payload).digest()
