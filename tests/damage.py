"""Stored data with one value removed or replaced."""

import copy

import numpy as np

DAMAGE = [
    None,
    True,
    -1,
    0,
    1e308,
    10**400,
    np.nan,
    "",
    "custom",
    [],
    [[]],
    [[1e308]],
    {},
    {"a": 1},
]


def damaged(data, damage=DAMAGE, places=None):
    """Every such copy, at any depth; of a list, only the first few `places` are damaged."""
    yield from damage
    if isinstance(data, dict | list):
        for key in data if isinstance(data, dict) else range(len(data))[:places]:
            for value in damaged(data[key], damage, places):
                changed = copy.copy(data)
                changed[key] = value
                yield changed
            changed = copy.copy(data)
            del changed[key]
            yield changed
