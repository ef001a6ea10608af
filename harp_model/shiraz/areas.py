"""The table of areas and their habitat indicators."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from harp_model.cells import find_column, labels, numbers, origin_of, refuse_cells
from harp_model.errors import InputError, listing, suggestion

EVERYWHERE = "all"
KEYS = ("area", "subbasin")
TEXTS = ("name", "downstream", "strategy_group", "region", "note")


def inline_table(areas: Mapping[str, Mapping[str, Any]], origin: str) -> pd.DataFrame:
    """The model file's `[areas.NAME]` tables as one."""
    table = pd.DataFrame([{**row, "area": name} for name, row in areas.items()], index=list(areas))
    table.attrs["origin"] = f"{origin}: 'areas'"
    return table.rename_axis("area")


def read_areas(table: pd.DataFrame, texts: tuple[str, ...] = TEXTS) -> pd.DataFrame:
    """Indexed by area, with numbers for indicators and null for blanks."""
    key = find_column(table, KEYS)
    if key is None:
        raise InputError(f"{origin_of(table)} has no column area or subbasin. Add one.")
    names = labels(table[key])
    refuse_cells(table, key, (names == "").to_numpy(), "every row needs a name.")
    refuse_cells(table, key, names.duplicated().to_numpy(), "this has a row already. Keep one.")
    columns = {
        name: labels(table[name]).replace("", None).to_numpy(object)
        if name in texts
        else numbers(table, name, percent=1 if str(name).endswith("_pct") else 0.01)
        for name in table.columns.drop(key)
    }
    result = pd.DataFrame(columns, index=pd.Index(names, name="area"))
    for name in result.filter(regex="_pct(_hist)?$"):
        wrong = ((result[name] < 0) | (result[name] > 100)).to_numpy()
        refuse_cells(table, name, wrong, "a percentage is from 0 to 100.")
    result.attrs = {"origin": origin_of(table)}
    return result


def combine(tables: list[pd.DataFrame], notes: list[str]) -> pd.DataFrame:
    """The first table names the areas, and each fills the blanks of those before it.

    A row called `all` fills its own table's blanks. A row's `note` is kept if the row is used.
    """
    names = tables[0].index.drop(EVERYWHERE, errors="ignore")
    if names.empty:
        raise InputError(f"{origin_of(tables[0])} names no area. Add one.")
    result = pd.DataFrame(index=names)
    for table in tables:
        require_areas(table, names)
        own, common = table.reindex(names), table.reindex([EVERYWHERE] * len(names)).set_axis(names)
        for rows in (own, common):
            values = rows.drop(columns="note", errors="ignore")
            used = (values.notna() & result.reindex(columns=values.columns).isna()).any(axis=1)
            notes += list(rows.note[used].dropna()) if "note" in rows else []
            for name in values:
                result[name] = result[name].fillna(values[name]) if name in result else values[name]
    if "downstream" in result:
        unknown = result.downstream.dropna()[lambda below: ~below.isin(names)]
        if len(unknown):
            hint = suggestion(unknown.iloc[0], names)
            raise InputError(f"'areas.{unknown.index[0]}.downstream' is no area. {hint}")
    return result


def require_areas(table: pd.DataFrame, names: pd.Index) -> None:
    """Refuse a row that would be lost."""
    if len(unknown := table.index.difference([*names, EVERYWHERE])):
        hint = suggestion(unknown[0], names)
        raise InputError(f"{origin_of(table)}: there is no area {listing(unknown)}. {hint}")


@dataclass(frozen=True)
class Areas:
    """Looks up what a model file names. A fault is reported at the file's `key`."""

    table: pd.DataFrame
    origin: str

    def __len__(self) -> int:
        return len(self.table)

    def fault(self, key: str, text: str) -> InputError:
        return InputError(f"{self.origin}: '{key}': {text}")

    def mask(self, names: list[str], key: str) -> np.ndarray:
        """1 in the named areas, or in all if none is named."""
        for name in names:
            self.row(name, key)
        return 1.0 * self.table.index.isin(names or self.table.index)

    def row(self, name: str, key: str) -> int:
        if name not in self.table.index:
            hint = suggestion(name, self.table.index)
            raise self.fault(key, f"there is no area '{name}'. {hint}")
        return int(self.table.index.get_loc(name))

    def indicator(self, name: str, key: str) -> np.ndarray:
        if name not in self.table or name in TEXTS:
            hint = suggestion(name, self.table.columns.difference(TEXTS))
            raise self.fault(key, f"the areas have no indicator '{name}'. {hint}")
        return self.table[name].to_numpy(float)

    def listed(self, chosen: np.ndarray) -> str:
        return listing(self.table.index[chosen], 4)
