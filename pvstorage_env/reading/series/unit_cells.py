"""Units that a table gives in its cells."""

import re
from dataclasses import replace

import numpy as np

from pvstorage_env.reading.cells.names import words
from pvstorage_env.reading.tables.table import Table

_UNIT_SUFFIX = re.compile(r"\d\s?((?:[^\d\s/]{1,5} ?/ ?)?[kMG]?Wh?|m?Hz)$")
_UNIT_COLUMN = re.compile(r"(?:.*_)?(?:units?|uom|einheit|unité|unidad|单位)(?:_of_measure)?")
_FIRST_ROWS = 200


def units_into_names(table: Table) -> Table:
    """Move a unit that follows a column's numbers into its name. Another unit stays an error."""
    first, header = table.take(np.arange(min(len(table), _FIRST_ROWS))), list(table.header)
    for at, title in enumerate(table.header):
        numeric = (text for text in first.texts(at) if re.match(r"[-+−]?\d", text))
        if found := _UNIT_SUFFIX.search(next(numeric, "")):
            suffix = re.compile(rf"(?<=\d)\s?{re.escape(found[1])}$")
            table.cells[:, at] = [suffix.sub("", text) for text in table.texts(at)]
            header[at] = f"{title} [{found[1]}]"
    return replace(table, header=header)


def unit_cells(table: Table) -> set[str]:
    """Return what a column called `unit` holds."""
    columns = [at for at, title in enumerate(table.header) if is_unit_column(title)]
    return {text for at in columns for text in table.texts(at)}


def is_unit_column(title: str) -> bool:
    """Tell whether a name is `unit` in some language."""
    return bool(_UNIT_COLUMN.fullmatch(words(title)))
