"""Tables and sentences as HTML, for a notebook."""

import html
from collections.abc import Iterable

from rs_baselines.report.cells import ReportTable
from rs_baselines.text import printable


def as_fragment(parts: Iterable[ReportTable | str | None]) -> str:
    return "\n".join(f"<p>{_text(part)}</p>" if isinstance(part, str) else _table(part) for part in parts if part)


def _text(text: str) -> str:
    """Notebooks typeset what lies between two dollar signs, unless a tag parts them."""
    return html.escape(printable(text)).replace("$", "<span>$</span>")


def _table(table: ReportTable) -> str:
    sides = ["left" if not table.rows or table.rows[0][n].order is None else "right" for n in range(len(table.header))]

    def row(tag: str, texts: Iterable[str]) -> str:
        cells = (
            f'<{tag} style="text-align:{side}">{_text(text)}</{tag}>' for side, text in zip(sides, texts, strict=True)
        )
        return f"<tr>{''.join(cells)}</tr>"

    body = "".join(row("td", (cell.text for cell in cells)) for cells in table.rows)
    head = f"<caption>{_text(table.title)}</caption><thead>{row('th', table.header)}</thead>"
    return f"<table>{head}<tbody>{body}</tbody></table>"
