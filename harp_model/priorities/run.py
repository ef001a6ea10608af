"""`prioritize`: the worth of every reach and barrier, and the best portfolio for a budget."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from harp_model.display import result_html
from harp_model.errors import InputError, suggestion
from harp_model.habitat.stages import ratio
from harp_model.limits import require_memory
from harp_model.parameters.load import ParameterSource, choose_populations
from harp_model.priorities.barriers import BarrierTree, connectivity_index
from harp_model.priorities.costs import priced_projects
from harp_model.priorities.portfolio import Search
from harp_model.priorities.state import State
from harp_model.priorities.worth import barrier_ids, barrier_worth, reach_worth
from harp_model.study import BasinLike, Names, Study, Table, as_table, in_climate, open_study

PORTFOLIO = [
    "project",
    "action",
    "reach_id",
    "barrier_id",
    "subbasin",
    "length_m",
    "cost",
    "gain",
    "cost_per_spawner",
    "gain_alone",
]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Priorities:
    """The results of `prioritize`. With no budget, `portfolio` and `budget_curve` are None.

    The last row of `budget_curve` sums up the portfolio. `connectivity` is today's dendritic
    connectivity index.
    """

    reaches: pd.DataFrame
    barriers: pd.DataFrame
    connectivity: float
    portfolio: pd.DataFrame | None = None
    budget_curve: pd.DataFrame | None = None
    assumptions: list[str]

    def __repr__(self) -> str:
        projects = "" if self.portfolio is None else f", {len(self.portfolio):,} projects chosen"
        counts = f"{len(self.reaches):,} reaches, {len(self.barriers):,} barriers"
        return f"<Priorities: {counts}{projects}>"

    def _repr_html_(self) -> str:
        tables = {"portfolio": self.portfolio, "barriers": self.barriers}
        return result_html(repr(self).strip("<>"), tables, self.assumptions)


def prioritize(
    reaches: BasinLike | Table,
    subbasins: Table | None = None,
    *,
    costs: Table | None = None,
    budget: float | None = None,
    weights: Mapping[str, float] | None = None,
    force_in: Iterable[str] = (),
    force_out: Iterable[str] = (),
    climate: str | None = None,
    parameters: ParameterSource = None,
    populations: Names = None,
    progress: Callable[[str], object] | None = None,
) -> Priorities:
    """The spawners that each action would add in each reach and at each barrier; and, given
    `costs` and a `budget`, the projects that add the most.

    `weights` value each population's spawners (by default 1). `force_in` and `force_out` name
    projects, such as "wood:412" or "barriers:990523", or whole actions.
    """
    step = progress or str
    if (costs is None) != (budget is None) or (budget is None and (force_in or force_out)):
        raise InputError("A portfolio needs both costs and a budget. Give both, or neither.")
    if budget is not None and not 0 <= budget < np.inf:
        raise InputError(f"The budget is {budget}. Give an amount of 0 or more.")
    study = in_climate(open_study(reaches, subbasins, parameters, populations), climate)
    notes, valued = list(study.assumptions), _weights(weights or {}, study)
    tree = BarrierTree.of(study.reaches)
    if budget is not None:
        what = f"A portfolio among {len(tree):,} barriers"
        require_memory(40.0 * len(tree) ** 2, what, "Run one part of the basin at a time.")
    if not len(tree) and (study.reaches.barriers.rating < 1).any():
        notes.append(
            "Single barriers are not assessed: the table needs reach_id and downstream_id."
        )
    sites = barrier_ids(
        study,
        tree,
        None if isinstance(reaches, pd.DataFrame) else getattr(reaches, "barriers", None),
    )
    states = [
        State(study, stock, tree, {}, np.zeros(len(tree), dtype=bool)) for stock in study.stocks
    ]
    notes += [
        f"For {s.stock.name}, {a} is not assessed: {lack}."
        for s in states
        for a, lack in s.lacking.items()
    ]
    if len(states) > 1 and not weights:
        notes.append(
            "Totals count a spawner of every population alike. Give weights to change that."
        )
    if costs is not None and budget is not None:
        projects = priced_projects(as_table(costs), study, tree, sites, notes)
        projects, forced = _constrained(projects, states, force_in, force_out, budget)

    step("The worth of each reach and barrier")
    result = Priorities(
        reaches=reach_worth(study, states, valued),
        barriers=barrier_worth(study, states, valued, ["+".join(names) for names in sites]),
        connectivity=connectivity_index(study.reaches["length_m"], study.reaches["passage"]),
        assumptions=notes,
    )
    if budget is None:
        return result
    search = Search(study, tree, projects, valued, forced)
    sets = search.run(budget, step) if len(projects) else {budget: forced}
    if not sets[budget].any():
        useful = search.cost[search.today_alone() > 0] if len(projects) else np.zeros(0)
        notes.append(
            f"The budget of {budget:,.0f} is too small for anything: the cheapest project that "
            f"adds spawners costs {min(useful):,.0f}."
            if len(useful)
            else "No project with a cost adds any spawners."
            if len(projects)
            else "No action with a cost could be assessed."
        )
    return replace(
        result, portfolio=_portfolio(search, sets[budget]), budget_curve=_curve(search, sets)
    )


def _weights(given: Mapping[str, float], study: Study) -> dict[str, float]:
    weights = {stock.name: 1.0 for stock in study.stocks}
    for key, weight in given.items():
        names = [name for name in choose_populations(study.parameters, key) if name in weights]
        if not names or not 0 <= weight < np.inf:
            raise InputError(
                f"The weight of {key} must be 0 or more, and that population must be run."
            )
        weights |= dict.fromkeys(names, float(weight))
    if not any(weights.values()):
        raise InputError("Every weight is 0. Give some population a value.")
    return weights


def _constrained(
    projects: pd.DataFrame,
    states: list[State],
    force_in: Iterable[str],
    force_out: Iterable[str],
    budget: float,
) -> tuple[pd.DataFrame, np.ndarray]:
    """The projects that may be chosen, and those that must."""
    assessed = [
        action
        for action in projects.action.unique()
        if not all(action in s.lacking for s in states)
    ]
    projects = projects[projects.action.isin(assessed)]

    # Barriers at one site are one project.
    shared: list[list[str]] = [
        name[9:].split("+") if name.startswith("barriers:") else [] for name in projects.project
    ]

    def named(names: Iterable[str]) -> np.ndarray:
        chosen = np.zeros(len(projects), dtype=bool)
        for name in [names] if isinstance(names, str) else names:
            found = (
                projects.project.isin([name, f"barriers:{name}"]) | (projects.action == name)
            ).to_numpy()
            found = found | np.array(
                [name.removeprefix("barriers:") in ids for ids in shared], dtype=bool
            )
            if not found.any():
                examples = projects.project[
                    projects.action.isin(["barriers", "estuary"]) | ~projects.action.duplicated()
                ]
                raise InputError(
                    f"'{name}' is no project with a cost. {suggestion(name, examples)}"
                )
            chosen |= found
        return chosen

    inside, outside = named(force_in), named(force_out)
    if (inside & outside).any():
        raise InputError(
            f"'{projects.project[inside & outside].iloc[0]}' is forced both in and out. Choose one."
        )
    if projects.cost.to_numpy() @ inside > budget:
        raise InputError(
            f"The projects forced in cost {projects.cost[inside].sum():,.0f}, over the budget of "
            f"{budget:,.0f}. Drop some."
        )
    return projects[~outside].reset_index(drop=True), inside[~outside]


def _portfolio(search: Search, chosen: np.ndarray) -> pd.DataFrame:
    """A row per project. The set's gain is shared out by the mean of what each adds
    first and last."""
    if not chosen.any():
        return pd.DataFrame(columns=PORTFOLIO)
    reaches, table = search.study.reaches, search.projects[chosen]
    first = search.today_alone()[chosen]
    share = np.maximum(first + search.local_gains(chosen).alone[chosen], 0)
    share = share / share.sum() if share.any() else np.full(len(share), 1 / len(share))
    is_barrier, is_estuary = (
        (table.action == "barriers").to_numpy(),
        (table.action == "estuary").to_numpy(),
    )
    reach = table.row.to_numpy(np.int64).copy()
    reach[is_barrier] = search.tree.node[reach[is_barrier]]
    table = table.assign(
        reach_id=search.study.reach_ids[reach],
        barrier_id=table.project.str.removeprefix("barriers:").where(is_barrier),
        subbasin=reaches.subbasins.ids.to_numpy()[reaches.subbasin[reach]],
        length_m=np.where(is_barrier | is_estuary, np.nan, reaches["length_m"][reach]),
        gain=search.gain(chosen) * share,
        gain_alone=first,
    )
    table.loc[is_estuary, ["reach_id", "subbasin"]] = None
    table["cost_per_spawner"] = ratio(table.cost.to_numpy(), table.gain.to_numpy(), np.nan)
    return table[PORTFOLIO].sort_values("cost_per_spawner", kind="stable", ignore_index=True)


def _curve(search: Search, sets: dict[float, np.ndarray]) -> pd.DataFrame:
    nothing = np.zeros(len(search.cost), dtype=bool)
    names, rows = [f"{stock.name}_gain" for stock in search.study.stocks], []
    for budget, chosen in ({0.0: nothing} | sets).items():
        cost, gain = float(search.cost @ chosen), search.gain(chosen)
        added = dict(zip(names, search.spawners(chosen) - search.spawners(nothing), strict=True))
        per_spawner = cost / gain if gain > 0 else np.nan
        rows.append(
            {
                "budget": budget,
                "projects": int(chosen.sum()),
                "cost": cost,
                "gain": gain,
                "cost_per_spawner": per_spawner,
                **added,
            }
        )
    return pd.DataFrame(rows)
