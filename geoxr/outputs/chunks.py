"""How a raster is cut into tiles."""

import math
import numbers
from collections.abc import Hashable, Mapping
from typing import Any

from dask.system import CPU_COUNT

from geoxr.errors import InputError, check_count, listing
from geoxr.inputs.targets import RasterTarget, RowTarget
from geoxr.memory import check_fits
from geoxr.outputs.windows import Chunks, split, split_evenly
from geoxr.simulation.ensemble import REALIZATION

_DEFAULT_EDGE = 512
_CELLS_IN_CUBE_TILE = 1 << 20
# Realisations share the kriging of their tile, so more values than that go together.
_VALUES_IN_DRAW = 1 << 22
# dask spends about a kilobyte and 0.1 ms on each task.
_MOST_TILES = 1_000_000


def lazy_chunks(target: RasterTarget, chunks: Any, layers: int) -> Chunks | None:
    """The tiles of a lazy result: those asked for, else the template's, else None."""
    sizes = {dim: target.template.sizes[dim] for dim in target.dims}
    if chunks is None:
        return _template_chunks(target, sizes)
    edges = _edges(chunks, sizes)
    tiles = math.prod(
        math.ceil(size / edge) for size, edge in zip(sizes.values(), edges, strict=True)
    )
    if tiles > _MOST_TILES:
        raise InputError(
            f"A grid of {_spell(sizes)} cells has {tiles:,} tiles with chunks={chunks!r}, and at "
            f"most {_MOST_TILES:,} can be described. Use larger chunks or a coarser resolution."
        )
    check_fits(8 * layers * math.prod(edges), "Each tile", "Use smaller chunks.", 3)
    return tuple(map(split, sizes.values(), edges))


def eager_chunks(target: RasterTarget, layers: int, per_core: int = 8) -> Chunks:
    """Enough tiles to keep every core busy to the end, but none tiny."""
    sizes = {dim: target.template.sizes[dim] for dim in target.dims}
    cells = math.prod(sizes.values())
    check_fits(
        8 * layers * cells,
        f"A result of {_spell(sizes)} cells",
        "Pass chunks=512 and write it to a file, or use a coarser resolution.",
        1.2,
    )
    *levels, rows, columns = sizes.values()
    # `share` is the number of cells in a tile, and `area` the number in one plane of it.
    share = max(cells // (per_core * CPU_COUNT), 32**2)
    share = min(share, 256**2 if not levels else _CELLS_IN_CUBE_TILE)
    # Instants may share their work, so a cube is cut in space before it is in time.
    area = min(max(share // math.prod(levels), 64**2 if levels else 1), 256**2)
    height = min(rows, max(math.isqrt(area), area // columns))
    width = min(columns, area // height)
    depths = _depths(levels, share // (height * width))
    return tuple(map(split_evenly, sizes.values(), [*depths, height, width]))


def draw_chunks(chunks: Any, count: int, values: int) -> tuple[int, ...]:
    """How `count` realisations are split, if a task holds that many `values` of each."""
    given = chunks.get(REALIZATION, "auto") if isinstance(chunks, Mapping) else "auto"
    if (edge := _edge(given, count)) is None:
        return split_evenly(count, max(_VALUES_IN_DRAW // values, 1))
    check_fits(8 * edge * values, f"A chunk of {edge:,} realisations", "Use smaller chunks.", 3)
    return split(count, edge)


def row_chunks(target: RowTarget, chunks: Any = "auto") -> Chunks:
    """Batches of rows: by default a few for each core, and far smaller ones of areas."""
    count = len(target.table)
    least, most = (1024, 1 << 16) if target.table.shapes is None else (8, 256)
    default = min(max(count // (4 * CPU_COUNT) + 1, least), most)
    return (split(count, _edge(chunks, count) or default),)


def _template_chunks(target: RasterTarget, sizes: Mapping[Hashable, int]) -> Chunks | None:
    """Those of the template's first lazy layer, and the default ones along what it lacks."""
    for variable in target.template.data_vars.variables.values():
        if variable.chunks is not None and set(target.dims[-2:]) <= set(variable.dims):
            own = {dim: variable.chunksizes[dim] for dim in sizes if dim in variable.dims}
            edges = _edges({dim: max(own[dim]) for dim in own}, sizes)
            return tuple(
                own.get(dim) or split(sizes[dim], edge)
                for dim, edge in zip(sizes, edges, strict=True)
            )
    return None


def _depths(sizes: list[int], room: int) -> list[int]:
    """Edges for the leading dimensions whose product is at most `room`, but at least 1."""
    edges: list[int] = []
    for size in reversed(sizes):
        edges.insert(0, min(max(room // math.prod(edges), 1), size))
    return edges


def _edges(chunks: Any, sizes: Mapping[Hashable, int]) -> list[int]:
    """A tile's edge along each dimension, from any form of the ``chunks`` argument."""
    *levels, y, x = sizes
    if isinstance(chunks, tuple | list) and len(chunks) == len(sizes):
        chunks = dict(zip(sizes, chunks, strict=True))
    if not isinstance(chunks, Mapping):
        chunks = {y: chunks, x: chunks}
    chunks = {{"x": x, "y": y}.get(dim, dim): edge for dim, edge in chunks.items()}
    if unknown := [dim for dim in chunks if dim not in sizes]:
        raise InputError(f"chunks names {listing(unknown)}, but the grid has {listing(sizes)}.")

    def edge_of(dim: Hashable, default: int) -> int:
        return _edge(chunks.get(dim, "auto"), sizes[dim]) or min(default, sizes[dim])

    height, width = edge_of(y, _DEFAULT_EDGE), edge_of(x, _DEFAULT_EDGE)
    depths = _depths([sizes[dim] for dim in levels], _CELLS_IN_CUBE_TILE // (height * width))
    return [*map(edge_of, levels, depths), height, width]


def _edge(given: Any, size: int) -> int | None:
    """One entry of ``chunks``, in which -1 is the whole dimension; None for ``"auto"``."""
    if isinstance(given, str) and given == "auto":
        return None
    is_whole = isinstance(given, numbers.Real) and given == -1
    return size if is_whole else min(check_count("chunks", given), size)


def _spell(sizes: Mapping[Hashable, int]) -> str:
    return " × ".join(f"{size:,}" for size in sizes.values())
