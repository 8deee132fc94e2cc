"""Runs the tutorials, and keeps the pictures that they draw: python scripts/manual/pictures.py [PAGE ...]"""

import contextlib
import re
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

DOCS = Path(__file__).resolve().parents[2] / "docs"


def run(page: Path) -> None:
    text = page.read_text(encoding="utf-8")
    namespace = dict[str, Any](__name__="tutorial")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for code in re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
            exec(compile(code, page.name, "exec"), namespace)
        for picture in re.findall(r"!\[.*?\]\((.*?)\)", text):
            shutil.copy(picture, DOCS)


if __name__ == "__main__":
    for page in [Path(name).resolve() for name in sys.argv[1:]] or sorted(DOCS.glob("tutorial-*.md")):
        run(page)
