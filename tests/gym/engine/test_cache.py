import os
import subprocess
import sys

import pytest

CALLER = "from callee import value\nfrom rs_gym.compiled.jit import jit\n@jit\ndef twice():\n    return 2 * value()\n"
CALLEE = "from rs_gym.compiled.jit import jit\n@jit\ndef value():\n    return {}\n"


def call(folder, value, cache):
    """The caller's result in a new process, and whether its code came from the cache."""
    if not (folder / "caller.py").exists():
        (folder / "caller.py").write_text(CALLER)
    (folder / "callee.py").write_text(CALLEE.format(value))
    code = "from caller import twice; print(twice(), len(twice.stats.cache_hits))"
    environment = os.environ | {"RS_GYM_CACHE_DIR": str(cache)}
    return subprocess.check_output([sys.executable, "-B", "-c", code], cwd=folder, env=environment, text=True).split()


def test_the_cache_is_reused_until_a_callee_in_another_file_changes(tmp_path):
    assert call(tmp_path, 1, tmp_path / "cache") == ["2", "0"]
    assert call(tmp_path, 1, tmp_path / "cache") == ["2", "1"]
    assert call(tmp_path, 5, tmp_path / "cache") == ["10", "0"]
    assert not (tmp_path / "__pycache__").exists()


def test_it_compiles_without_a_writable_folder(tmp_path):
    (tmp_path / "file").touch()
    assert call(tmp_path, 1, tmp_path / "file" / "cache") == ["2", "0"]


@pytest.mark.parametrize("damage", ["emptied", "cut short", "one byte", "swapped"])
def test_a_damaged_file_is_compiled_again(tmp_path, damage):
    call(tmp_path, 1, tmp_path / "cache")
    files = [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]
    contents = [path.read_bytes() for path in files]
    for path, own, other in zip(files, contents, reversed(contents), strict=True):
        middle = len(own) // 2
        flipped = own[:middle] + bytes([own[middle] ^ 1]) + own[middle + 1 :]
        path.write_bytes({"emptied": b"", "cut short": own[:middle], "one byte": flipped, "swapped": other}[damage])
    assert call(tmp_path, 1, tmp_path / "cache") == ["2", "0"]
    assert call(tmp_path, 1, tmp_path / "cache") == ["2", "1"]


@pytest.mark.parametrize("before", ["def first():\n    pass\n", 'TEXT = """\nimport this\n"""\n'])
def test_an_import_is_followed_wherever_it_stands(tmp_path, before):
    (tmp_path / "caller.py").write_text(before + CALLER.replace("@jit", 'CUT = """\ndef in_a_string\n"""\n@jit'))
    assert call(tmp_path, 1, tmp_path / "cache") == ["2", "0"]
    assert call(tmp_path, 5, tmp_path / "cache") == ["10", "0"]
