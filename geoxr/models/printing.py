"""A model as a small table, in text and in HTML."""

from dataclasses import dataclass
from html import escape
from typing import Any

from geoxr.models.family import Family, missing_in

_LONGEST_LIST = 8


@dataclass(frozen=True)
class Printout:
    """Rows of cells, of which the first is the header, and a line below them."""

    rows: list[list[str]]
    footer: str

    def text(self) -> str:
        widths = [max(map(len, column)) for column in zip(*self.rows, strict=True)]
        lines = [
            "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
            for row in self.rows
        ]
        return "\n".join([*lines, self.footer])

    def html(self) -> str:
        def line(tag: str, cells: list[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        header, *body = self.rows
        return (
            f"<table><thead>{line('th', header)}</thead>"
            f"<tbody>{''.join(line('td', row) for row in body)}</tbody>"
            f'<tfoot><tr><td colspan="{len(header)}" style="text-align: left">'
            f"{escape(self.footer)}</td></tr></tfoot></table>"
        )


def shown(structure: Family) -> dict[str, Any]:
    """Every parameter to show, with None for those that are to be fitted."""
    stored = structure._stored()
    anisotropy = stored.pop("anisotropy", {})
    return stored | anisotropy | {name.partition(".")[2]: None for name in missing_in([structure])}


def rows_of(records: list[dict[str, Any]]) -> list[list[str]]:
    names = dict.fromkeys(name for record in records for name in record)
    header = sorted(
        names, key=lambda name: (name != "family", not name.startswith("psill"), name != "range")
    )
    return [header, *([cell(record.get(name, "")) for name in header] for record in records)]


def cell(value: object) -> str:
    if value is None:
        return "?"
    if isinstance(value, list):
        if len(value) > _LONGEST_LIST:
            return f"{len(value)} values"
        return f"[{', '.join(map(cell, value))}]"
    if isinstance(value, float):
        return f"{value:.0f}" if 1e4 <= value < 1e9 else f"{value:.5g}"
    return str(value)
