"""The figure that every picture is drawn on."""

import io
from typing import Any

import matplotlib
from matplotlib.figure import Figure


class Canvas(Figure):
    """It shows itself in a notebook, and its PDFs have no Type 3 fonts, which many journals refuse."""

    def __init__(self, *arguments: Any, layout: Any = "constrained", **keywords: Any) -> None:
        super().__init__(*arguments, layout=layout, **keywords)

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        with matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(*arguments, **keywords)

    def _repr_png_(self) -> bytes:
        self.savefig(picture := io.BytesIO(), format="png", dpi=100)
        return picture.getvalue()
