"""The diagnostic scenarios: one action at a time, at natural potential (P1 §3.1)."""

import numpy as np
import pandas as pd

from harp_model.habitat.terms import Stock
from harp_model.lifecycle.equilibrium import equilibrium
from harp_model.parameters.load import ParameterSource
from harp_model.results import (
    Diagnosis,
    basin_table,
    by_population,
    joined,
    stage_table,
    subbasin_table,
)
from harp_model.scenarios import ACTIONS, not_assessed, partly_assessed, scenario_sums, to_stages
from harp_model.study import BasinLike, Names, Study, Table, open_study

SCENARIOS = ("current", *ACTIONS, "historical")


def diagnose(
    reaches: BasinLike | Table,
    subbasins: Table | None = None,
    *,
    parameters: ParameterSource = None,
    populations: Names = None,
) -> Diagnosis:
    """Equilibrium spawners today, under each restoration action, and under all of them.

    `reaches` is a `harp_gis.Basin`, a DataFrame, or the path of a reach table. `parameters` is
    anything that `load_parameters` takes. An action whose inputs are missing is not assessed:
    its spawners are null, and its note says what it needs.
    """
    study = open_study(reaches, subbasins, parameters, populations)
    tables = {stock.name: _diagnose_stock(study, stock) for stock in study.stocks}
    gathered = {
        name: by_population({k: v[name] for k, v in tables.items()})
        for name in next(iter(tables.values()))
    }
    left_out = [f"{name} is not assessed: {reason}." for name, reason in study.skipped.items()]
    return Diagnosis(**gathered, assumptions=study.assumptions + left_out)


def _diagnose_stock(study: Study, stock: Stock) -> dict[str, pd.DataFrame]:
    subbasins, lacking = study.reaches.subbasins, not_assessed(study, stock)
    actions = [action for action in ACTIONS if action not in lacking]
    scenarios = {"current": [], **{action: [action] for action in actions}, "historical": actions}
    sums = [
        scenario_sums(stock, dict.fromkeys(chosen, np.ones(len(subbasins))))
        for chosen in scenarios.values()
    ]
    stages = to_stages(study, stock, sums, ["estuary" in chosen for chosen in scenarios.values()])
    solved = equilibrium(stages, stock.population, subbasins)

    names = list(scenarios)
    notes = partly_assessed(stock) | {a: f"not assessed: {lack}" for a, lack in lacking.items()}
    if lacking:
        notes["historical"] = f"without {', '.join(lacking)}"
    basin = basin_table(names, solved, 0).set_index("scenario").reindex(SCENARIOS).reset_index()
    basin["note"] = [
        joined(note, notes.get(name, ""))
        for name, note in zip(basin.scenario, basin.note.fillna(""), strict=True)
    ]
    return {
        "diagnostics": basin,
        "subbasins": subbasin_table(names, solved, 0, stages, subbasins),
        "stages": stage_table(names, stages, subbasins),
    }
