"""A model as a small table, in text and in HTML."""

from __future__ import annotations

from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, Any

from geoxr.models.parameters import missing

if TYPE_CHECKING:
    from geoxr.models.coregionalization import Coregionalization
    from geoxr.models.model import Model, Structure
    from geoxr.models.spacetime import SpaceTimeModel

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


def model_table(model: Model) -> Printout:
    if missing(model):
        footer = "? is to be fitted"
    elif any(isinstance(structure.psill, tuple) for structure in model.structures):
        footer = "for a Coregionalization"
    else:
        footer = f"sill {_cell(model.sill)}, practical range {_cell(model.practical_range)}"
    return Printout(_rows([_parameters(structure) for structure in model.structures]), footer)


def coregionalization_table(model: Coregionalization) -> Printout:
    """One column of partial sills for each variable and each pair of them."""
    names = model.variables
    pairs = {
        f"psill[{names[i]}]" if i == j else f"psill[{names[i]}:{names[j]}]": (i, j)
        for i in range(len(names))
        for j in range(i, len(names))
    }
    records = []
    for structure in model.structures:
        record = _parameters(structure)
        matrix = record.pop("psill")
        sills = {label: matrix and matrix[i][j] for label, (i, j) in pairs.items()}
        records.append({"family": record.pop("family")} | sills | record)
    if missing(model):
        return Printout(_rows(records), "? is to be fitted")
    footer = "; ".join(f"{name}: {model_table(model[name]).footer}" for name in names)
    return Printout(_rows(records), footer)


def spacetime_table(model: SpaceTimeModel) -> Printout:
    """The structures of each part, and below them the numbers that join the parts."""
    numbers = {name: _cell(getattr(model, name)) for name in model._numbers}
    notes = [f"time in {model.time_unit}s", *(["? is to be fitted"] if missing(model) else [])]
    if not model.parts:
        rows = [["parameter", "value"], *map(list, numbers.items())]
        return Printout(rows, f"{model.kind}: {', '.join(notes)}")
    names = [name for name, part in model.parts.items() for _ in part.structures]
    rows = _rows([_parameters(structure) for structure in model._structures()])
    return Printout(
        [[name, *row] for name, row in zip(["part", *names], rows, strict=True)],
        f"{model.kind}: {', '.join([*map(' '.join, numbers.items()), *notes])}",
    )


def _parameters(structure: Structure) -> dict[str, Any]:
    """Every parameter to show, with None for those that are to be fitted."""
    stored = structure._stored()
    anisotropy = stored.pop("anisotropy", {})
    return stored | anisotropy | {name.partition(".")[2]: None for name in missing(structure)}


def _rows(records: list[dict[str, Any]]) -> list[list[str]]:
    names = dict.fromkeys(name for record in records for name in record)
    header = sorted(
        names, key=lambda name: (name != "family", not name.startswith("psill"), name != "range")
    )
    return [header, *([_cell(record.get(name, "")) for name in header] for record in records)]


def _cell(value: object) -> str:
    if value is None:
        return "?"
    if isinstance(value, list):
        if len(value) > _LONGEST_LIST:
            return f"{len(value)} values"
        return f"[{', '.join(map(_cell, value))}]"
    if isinstance(value, float):
        return f"{value:.0f}" if 1e4 <= value < 1e9 else f"{value:.5g}"
    return str(value)
