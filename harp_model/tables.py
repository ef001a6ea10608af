"""The one reader and the one writer of tables."""

from pathlib import Path

import pandas as pd

from harp_model.errors import InputError
from harp_model.files import PathLike, require_file

TABLE_SUFFIXES = (".csv", ".tsv", ".txt")


def read_table(path: PathLike) -> pd.DataFrame:
    """Read a table as text, indexed by the row numbers that a spreadsheet shows.

    Cells stay text, so that `NA` and `007` survive. `harp_model.cells` gives them their types.
    """
    path = require_file(path)
    try:
        table = pd.read_csv(path, dtype=str, keep_default_na=False, encoding="utf-8-sig")
    except (ValueError, OSError) as error:
        raise InputError(f"{path} is not a readable table: {error}. Save it as CSV.") from None
    table.index = pd.RangeIndex(2, len(table) + 2, name="row")
    table.attrs["origin"] = str(path)
    return table.rename(columns=str.strip)


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write a CSV file."""
    table.to_csv(path, index=False, lineterminator="\n")
