"""Classes that were typed in more than one way, as in "clay", "Clay" and "clay."."""

import unicodedata

import pandas as pd

from geoxr.errors import warn
from geoxr.inputs.files.names import text_columns
from geoxr.inputs.files.options import ReadOptions

# In shorter codes, such as those of soil horizons and rock units, case has a meaning.
_LETTERS_OF_A_WORD = 4


def with_one_spelling(table: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """Give each class its commonest spelling, unless its column is to stay as it is."""
    as_written = text_columns([*table], options)
    for name in table:
        if name in as_written or not options.needed(name):
            continue
        if pd.api.types.infer_dtype(table[name]) != "string":
            continue
        counts = table[name].value_counts()
        if len(counts) == counts.sum():  # Names, not classes.
            continue
        usual: dict[str, str] = {}
        spellings = {label: usual.setdefault(_key(label), label) for label in counts.index}
        if odd := {label: same for label, same in spellings.items() if label != same}:
            label = next(iter(odd))
            warn(
                f"In column {name!r}, {counts[[*odd]].sum():,} labels were taken for others that "
                f"are spelled nearly alike, such as {label!r} for {odd[label]!r}. To keep them "
                f"apart, pass text_columns={name!r}."
            )
            table = table.assign(**{name: table[name].replace(odd)})
    return table


def _key(label: str) -> str:
    text = " ".join(unicodedata.normalize("NFKC", label).split()).removesuffix(".")
    return text.casefold() if sum(map(str.isalpha, text)) >= _LETTERS_OF_A_WORD else text
