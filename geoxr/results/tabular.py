"""The base of the results that are a table first."""

import html
from abc import ABC, abstractmethod
from collections.abc import Iterator

import pandas as pd


class Tabular(ABC):
    """A result that prints as its `table`, and gives that table's columns by name."""

    @property
    @abstractmethod
    def table(self) -> pd.DataFrame: ...

    @abstractmethod
    def _title(self) -> str: ...

    def __getitem__(self, column: str) -> pd.Series:
        return self.table[column]

    def __iter__(self) -> Iterator[str]:
        return iter(self.table)

    def __len__(self) -> int:
        return len(self.table)

    def __repr__(self) -> str:
        return f"{self._title()}\n{self.table!r}"

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(self._title())}</p>{self.table._repr_html_() or ''}"
