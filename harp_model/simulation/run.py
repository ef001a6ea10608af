"""`simulate`: every plan, in every climate, through the same years."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from harp_model.climate import TODAY
from harp_model.display import result_html
from harp_model.errors import InputError
from harp_model.files import PathLike
from harp_model.habitat.terms import Stock
from harp_model.limits import refuse_over, require_memory
from harp_model.parameters.load import ParameterSource
from harp_model.parameters.schema import AnyPopulation
from harp_model.plans import Plan, Plans, read_plans
from harp_model.results import CANNOT_REPLACE, NOT_CONVERGED, change_pct, joined, write_results
from harp_model.scenarios import not_assessed
from harp_model.simulation.habitat import MAX_LAG, TemperatureTable
from harp_model.simulation.hatcheries import Program, operate, read_programs
from harp_model.simulation.years import Managed, Totals
from harp_model.study import BasinLike, Names, Study, Table, in_climate, open_study
from harp_model.years.model import Years, fit_years
from harp_model.years.records import read_record

BATCH_CELLS = 500_000  # replicates × years × subbasins that are held at once
SETTLED, SETTLED_BEFORE_BURN_IN = 1e-8, 1e-4  # the share by which a generation may still change
MOST_YEARS = 10_000
CASE = ["population", "scenario", "climate"]
SWEEPS = ["marine_survival", "hatchery_intensity"]
QUARTILES = ["median", "q25", "q75"]
Rows = dict[str, list[dict[str, Any]]]  # of each table of a Simulation


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Simulation:
    """The results of `simulate`. Each table is the CSV file of the same name."""

    simulation: pd.DataFrame
    simulation_subbasins: pd.DataFrame
    hatcheries: pd.DataFrame
    assumptions: list[str]
    _series: dict[int, np.ndarray] = field(default_factory=dict)

    def __repr__(self) -> str:
        return self.simulation.to_string(index=False, float_format="{:,.1f}".format, na_rep="")

    def _repr_html_(self) -> str:
        return result_html("Simulation", {"simulation": self.simulation}, self.assumptions)

    def series(self, row: int) -> pd.DataFrame:
        """The spawners behind a row of `simulation`: a row per year, and a column per replicate."""
        if row not in self._series:
            raise InputError(f"`simulation` has no row {row} with spawners. Use one of its index.")
        return pd.DataFrame(self._series[row]).rename_axis(index="year", columns="replicate")

    def write(self, folder: PathLike) -> None:
        """Write every table, and simulation_assumptions.txt."""
        tables = {f.name: getattr(self, f.name) for f in fields(self)[:3]}
        write_results(folder, tables, self.assumptions, "simulation_")


@dataclass(frozen=True)
class _Options:
    programs: dict[str, Program]
    harvest_rate: float
    escapement_goal: float | None
    sweeps: list[tuple[float, float]]
    years: Years | None


def simulate(
    reaches: BasinLike | Table,
    subbasins: Table | None = None,
    *,
    plans: Plans = None,
    climates: str | Iterable[str] = TODAY,
    replicates: int = 0,
    years: int = 100,
    seed: int = 0,
    record: Table | Sequence[Table] | None = None,
    hatcheries: Mapping[str, Any] | PathLike | None = None,
    hatchery_intensity: float | Sequence[float] = 1.0,
    harvest_rate: float | None = None,
    escapement_goal: float | None = None,
    marine_survival: float | Sequence[float] = 1.0,
    parameters: ParameterSource = None,
    populations: Names = None,
    progress: Callable[[str], object] | None = None,
) -> Simulation:
    """Spawners under `current` and each plan, in each climate era (P2 chapter 3).

    A plan is a table, its path, or an action's name; give a dictionary to name them. With no
    `replicates` every year is a median year. Otherwise years vary as in `record`, which defaults
    to the basin's. `marine_survival` and `hatchery_intensity` are multipliers, and a list of them
    makes a sweep. Harvest is by `harvest_rate` or by `escapement_goal`, of each population.
    """
    sweeps = list(
        product(
            *(
                dict.fromkeys(np.atleast_1d(v).astype(float).tolist())
                for v in (marine_survival, hatchery_intensity)
            )
        )
    )
    _check(replicates, years, seed, harvest_rate, escapement_goal, sweeps)
    if hatcheries is None and any(intensity != 1 for _, intensity in sweeps):
        raise InputError("A hatchery intensity needs hatcheries. Give their file.")
    study = open_study(reaches, subbasins, parameters, populations)
    eras = [
        in_climate(study, era)
        for era in dict.fromkeys([climates] if isinstance(climates, str) else climates or [TODAY])
    ]
    notes = [note for era in eras for note in era.assumptions]
    chosen = read_plans(plans, study, notes)
    programs = read_programs(hatcheries, study, notes)
    cases = len(chosen) * len(eras) * len(sweeps) * len(study.stocks)
    needed = 8.0 * replicates * (years + MAX_LAG) * (2 * cases + 20 + 12 * len(programs))
    require_memory(needed, "The simulation", "Ask for fewer replicates, years or scenarios.")
    drawn = _draw(reaches, record, replicates, years, seed, notes)
    scoured = drawn is not None or any(era.climate.flood_change for era in eras)
    if scoured and any(stock.population.species != "chinook" for stock in study.stocks):
        notes.append("Floods scour the eggs of coho and steelhead as P2 found for Chinook.")
    if study.parameters.preset == "stillaguamish-2023" and (
        harvest_rate or escapement_goal is not None
    ):
        notes.append(
            "This preset's Chinook survival includes today's harvest, so yours comes on top."
        )
    options = _Options(programs, harvest_rate or 0.0, escapement_goal, sweeps, drawn)

    rows: Rows = defaultdict(list)
    for number, stock in enumerate(study.stocks):
        for era in eras:
            (progress or str)(f"{stock.name}, {era.climate.name}")
            _run_stock(study, stock, era, era.stocks[number], chosen, options, rows)
    return _gather(rows, list(dict.fromkeys(notes)))


def in_median_years(study: Study, plan: Plan) -> pd.DataFrame:
    """The rows of `simulation` for one plan in the study's climate, with no other option."""
    rows: Rows = defaultdict(list)
    for stock in study.stocks:
        _run_stock(study, stock, study, stock, [plan], _Options({}, 0, None, [(1, 1)], None), rows)
    return _gather(rows, []).simulation


def _check(
    replicates: int,
    years: int,
    seed: int,
    rate: float | None,
    goal: float | None,
    sweeps: list[tuple[float, float]],
) -> None:
    refuse_over(replicates, "replicates")
    faults = {
        "replicates and seed cannot be negative.": min(replicates, seed) < 0,
        f"years must be from 1 to {MOST_YEARS:,}.": not 1 <= years <= MOST_YEARS,
        "Give a harvest rate or an escapement goal, not both.": None not in (rate, goal),
        "The harvest rate must be a fraction, from 0 to 1.": not 0 <= (rate or 0) <= 1,
        "The escapement goal must be a number of spawners.": not 0 <= (goal or 0) < np.inf,
        "Marine survival and hatchery intensity are multipliers, from 0 to 100.": not sweeps
        or not all(0 <= value <= 100 for pair in sweeps for value in pair),
    }
    for message in (message for message, faulty in faults.items() if faulty):
        raise InputError(message)


def _draw(
    source: Any, record: Any, replicates: int, years: int, seed: int, notes: list[str]
) -> Years | None:
    """The years that all scenarios share, or None if they do not vary."""
    if not replicates:
        if record is not None:
            raise InputError("A record is used only by replicates. Ask for some.")
        return None
    if record is not None:
        record = read_record(list(record) if isinstance(record, list | tuple) else [record])
        notes += record.attrs.get("assumptions", [])
    elif not isinstance(source, pd.DataFrame):
        record = getattr(source, "record", None)
    if record is None or record.empty:
        notes.append(
            "There is no record of floods, low flows and heat, so the years do not vary. Give one."
        )
        return None
    model = fit_years(record)
    notes += model.notes
    return model.draw(range(replicates), years + MAX_LAG, seed)


def _run_stock(
    today: Study,
    stock_today: Stock,
    study: Study,
    stock: Stock,
    plans: list[Plan],
    options: _Options,
    rows: Rows,
) -> None:
    """Add the rows of one population in one era."""
    usual, lacking, places = np.zeros(1), not_assessed(study, stock), study.reaches.subbasins
    programs = {name: p for name, p in options.programs.items() if p.population == stock.name}
    if programs:
        no_action = (
            TemperatureTable.of(today, stock_today, plans[0], usual).median_year(),
            TemperatureTable.of(study, stock, plans[0], usual).median_year(),
        )
    warmer_c = (
        usual
        if options.years is None
        else np.append(study.climate.rules.stream_per_air * options.years.air_c, 0)
    )
    for plan in plans:
        left_out = [action for action in plan.intensity if action in lacking]
        case = dict(zip(CASE, (stock.name, plan.name, study.climate.name), strict=True))
        note = f"not assessed: {', '.join(left_out)}" if left_out else ""
        if left_out and len(left_out) == len(plan.intensity):
            blank = {"origin": "natural", "note": note}
            rows["simulation"] += [
                case | dict(zip(SWEEPS, s, strict=True)) | blank for s in options.sweeps
            ]
            continue
        table = TemperatureTable.of(study, stock, plan.without(lacking), warmer_c)
        for marine, intensity in options.sweeps:
            hatcheries = [
                operate(name, p, stock.population, places, (intensity, marine), no_action)
                for name, p in programs.items()
            ]
            managed = Managed(
                _at_sea(stock.population, marine),
                places,
                hatcheries,
                options.harvest_rate,
                options.escapement_goal,
            )
            totals, by_subbasin, remark = _run_case(managed, table, options.years)
            key = case | {"marine_survival": marine, "hatchery_intensity": intensity}
            _add_rows(rows, key, totals, joined(note, remark))
            rows["simulation_subbasins"] += [
                key | {"subbasin": i, "name": name, "mean": mean}
                for i, name, mean in zip(places.ids, places.name, by_subbasin, strict=True)
            ]


def _at_sea(population: AnyPopulation, multiplier: float) -> AnyPopulation:
    """The population with the marine survival of all its migrants scaled (P2 §4.4)."""
    scaled = {
        name: m.model_copy(
            update={"early_marine_survival": min(m.early_marine_survival * multiplier, 1)}
        )
        for name, m in population.migrants.items()
    }
    return population.model_copy(update=scaled)


def _run_case(
    managed: Managed, table: TemperatureTable, years: Years | None
) -> tuple[Totals, np.ndarray, str]:
    """Totals shaped (year, replicate), each subbasin's mean natural spawners, and a note."""
    steady, run, by_age, converged = managed.settle(
        table.median_year(), SETTLED if years is None else SETTLED_BEFORE_BURN_IN
    )
    totals = {key: values[None] for key, values in managed.totals(steady, run).items()}
    by_subbasin = steady.natural[0]
    if years is not None:
        replicates, length = years.air_c.shape
        size, parts = max(1, BATCH_CELLS // (length * len(by_subbasin))), []
        burn_in = table.climate.rules.burn_in_years[managed.population.species]
        for first in range(0, replicates, size):
            batch = Years(
                **{f.name: getattr(years, f.name)[first : first + size] for f in fields(Years)}
            )
            parts.append(managed.live_through(table.broods(batch), (steady, by_age), burn_in))
        totals = {key: np.hstack([part[0][key] for part in parts]) for key in totals}
        by_subbasin = np.sum([part[1] for part in parts], axis=0) / totals["all", "natural"].size
    notes = [NOT_CONVERGED] * (not converged and years is None) + [CANNOT_REPLACE] * (
        not run.sum() > 1e-3
    )
    for hatchery in managed.hatcheries:
        taken = (
            totals[hatchery.name, "broodstock_natural"]
            + totals[hatchery.name, "broodstock_hatchery"]
        )
        if short := (taken < sum(hatchery.broodstock) - 1e-6).mean():
            notes.append(
                f"{hatchery.name} is short of broodstock in {short:.0%} of years, yet releases in "
                "full"
            )
    return totals, by_subbasin, joined(*notes)


def _quartiles(values: np.ndarray) -> dict[str, float]:
    known = values[~np.isnan(values)]
    return (
        dict(zip(QUARTILES, np.quantile(known, [0.5, 0.25, 0.75]), strict=True))
        if len(known)
        else {}
    )


def _add_rows(rows: Rows, key: dict[str, Any], totals: Totals, note: str) -> None:
    for (program, measure), values in totals.items():
        if measure in ("natural", "hatchery"):
            catch = float(np.median(totals["all", f"{measure}_catch"]))
            rest = {
                "origin": measure,
                "catch": catch,
                "note": note * (measure == "natural"),
                "series": values,
            }
            rows["simulation"].append(key | _quartiles(values) | rest)
        elif not measure.endswith("_catch"):
            rows["hatcheries"].append(
                key | {"program": program, "measure": measure} | _quartiles(values)
            )


def _gather(rows: Rows, assumptions: list[str]) -> Simulation:
    table = pd.DataFrame(
        rows["simulation"],
        columns=[*CASE, "origin", *QUARTILES, "change_pct", "catch", *SWEEPS, "note"],
    )
    current = table["median"].where(table.scenario == "current")
    current = current.groupby(
        [table[key] for key in ("population", "climate", "origin", *SWEEPS)]
    ).transform("first")
    table["change_pct"] = change_pct(table["median"].to_numpy(float), current.to_numpy(float))
    return Simulation(
        simulation=table,
        simulation_subbasins=pd.DataFrame(
            rows["simulation_subbasins"], columns=[*CASE, "subbasin", "name", "mean", *SWEEPS]
        ),
        hatcheries=pd.DataFrame(
            rows["hatcheries"], columns=[*CASE, "program", "measure", *QUARTILES, *SWEEPS]
        ),
        assumptions=assumptions,
        _series={n: row["series"] for n, row in enumerate(rows["simulation"]) if "series" in row},
    )
