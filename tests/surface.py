"""The public names and signatures, one a line. ``make surface`` writes them to surface.txt."""

import dataclasses
import inspect
from pathlib import Path

import geoxr
from geoxr.accessors import ArrayAccessor, PointAccessor

PINNED = Path(__file__).with_suffix(".txt")
MODULES = [geoxr, geoxr.models, geoxr.datasets, geoxr.plots]


def signature(function):
    """Names, kinds and defaults. Annotations are left out: their text varies between versions."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    # A model as a default prints as a table.
    return " ".join(str(inspect.Signature(parameters)).split())


def members(cls):
    """The public attributes that geoxr gives a class, inherited ones included."""
    names = (
        {field.name for field in dataclasses.fields(cls)}
        if dataclasses.is_dataclass(cls)
        else set()
    )
    for base in cls.__mro__:
        if base.__module__.startswith("geoxr."):
            names.update(vars(base))
    return {name for name in names if not name.startswith("_")}


def member_lines(path, cls):
    for name in sorted(members(cls)):
        member = getattr(cls, name, None)
        is_method = inspect.isfunction(member) or inspect.ismethod(member)
        yield f"{path}.{name}{signature(member) if is_method else ''}"


def class_lines(path, cls):
    """A class with its nearest public base, and the members in which it differs from that."""
    public = {getattr(module, name) for module in MODULES for name in module.__all__}
    bases = [base for base in cls.__mro__[1:] if base in public or base.__module__ == "builtins"]
    is_built_by_users = cls.__module__.split(".")[1] not in ("results", "errors")
    yield f"{path}{signature(cls) if is_built_by_users else ''}: {bases[0].__name__}"
    inherited = set(member_lines(path, bases[0]))
    yield from (line for line in member_lines(path, cls) if line not in inherited)


def lines():
    for module in MODULES:
        for name in sorted(module.__all__):
            path, value = f"{module.__name__}.{name}", getattr(module, name)
            if inspect.isclass(value):
                yield from class_lines(path, value)
            else:
                yield f"{path}{signature(value) if callable(value) else ''}"
    yield from member_lines("GeoDataFrame.geostat", PointAccessor)
    yield from member_lines("xarray.geostat", ArrayAccessor)


if __name__ == "__main__":
    PINNED.write_text("\n".join(lines()) + "\n", "utf-8")
