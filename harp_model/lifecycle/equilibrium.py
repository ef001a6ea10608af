"""The number of spawners that exactly replaces itself.

With no variation among years, the age at which fish return does not change that number. So we
iterate whole generations, not years.
"""

from dataclasses import dataclass

import numpy as np

from harp_model.lifecycle.species import freshwater, seagoing
from harp_model.lifecycle.stages import Fish, Stages, lay_eggs, return_rates
from harp_model.parameters.schema import AnyPopulation, Steelhead
from harp_model.subbasins import Subbasins

FEW = 1e-9  # spawners: few enough that no stage is crowded
TOLERANCE = 1e-10  # of a run's largest subbasin
MAX_GENERATIONS = 5000


@dataclass(frozen=True)
class Equilibrium:
    """`spawners` and `pn` are shaped (run, subbasin), and `converged` (run,)."""

    spawners: np.ndarray
    pn: np.ndarray
    converged: np.ndarray


def generation(
    spawners: np.ndarray, stages: Stages, population: AnyPopulation, basin: Subbasins
) -> Fish:
    """Follow the offspring of `spawners` until they spawn in turn."""
    fish = freshwater(lay_eggs(spawners, stages, population), stages, population, basin)
    first_time = np.sum(
        [
            fish[stage] * return_rates(m, population).sum()
            for stage, m in seagoing(population).items()
        ],
        axis=0,
    )
    repeats = population.repeat_share if isinstance(population, Steelhead) else 0
    run = first_time / (1 - repeats)
    return fish | {
        "first_time_adults": first_time,
        "run": run,
        "spawners": run * stages.productivity["prespawn"],
    }


def equilibrium(stages: Stages, population: AnyPopulation, basin: Subbasins) -> Equilibrium:
    """Iterate to the equilibrium. A subbasin with Pn ≤ 1 cannot replace itself, and has none.

    A chain of Beverton-Holt stages is itself one (Moussalli and Hilborn 1986): 1/g = 1/Pn + S/Cn,
    for g offspring per spawner. Each generation gives Cn from the g just seen, and steps to
    Neq = Cn · (1 - 1/Pn). That is exact at once where fish do not move, and elsewhere it spares
    the thousands of generations that a subbasin with Pn near 1 would take.
    """
    pn = generation(np.full(stages.shape, FEW), stages, population, basin)["spawners"] / FEW
    viable = pn > 1
    redds = stages.capacity["eggs"] / population.fecundity
    spawners = np.where(viable, np.minimum(redds, 1000.0), 0.0)
    active = np.arange(len(spawners))
    for count in range(MAX_GENERATIONS):
        if not len(active):
            break
        now, low_density = spawners[active], pn[active]
        offspring = generation(now, stages.runs(active), population, basin)["spawners"]
        with np.errstate(divide="ignore", invalid="ignore"):
            crowding = now / offspring - 1 / low_density
            leap = now * (1 - 1 / low_density) / crowding
        # Halved steps settle the rare run in which full ones overshoot back and forth.
        after = np.where(crowding > 0, leap if count < 50 else (now + leap) / 2, offspring)
        spawners[active] = after
        change = np.abs(after - now).max(axis=1)
        active = active[~(change <= TOLERANCE * after.max(axis=1))]
    converged = np.ones(len(spawners), dtype=bool)
    converged[active] = False
    # What is left of a subbasin that its neighbours' fish crowd out only tends to zero.
    spawners[spawners < 1e-6 * spawners.max(axis=1, keepdims=True)] = 0
    return Equilibrium(spawners, pn, converged)
