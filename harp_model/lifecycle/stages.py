"""The functions that every life cycle is written in. Arrays are shaped (run, subbasin)."""

from dataclasses import dataclass, field

import numpy as np

from harp_model.parameters.schema import AnyPopulation, Migrant, Steelhead

Fish = dict[str, np.ndarray]  # abundance by life stage, counted by natal subbasin


def beverton_holt_survival(
    fish: np.ndarray,
    productivity: np.ndarray,
    capacity: np.ndarray,
    stocked: np.ndarray | float = 0,
) -> np.ndarray:
    """The share that survives a stage: p / (1 + p · N / c), or 0 with no capacity (P1 §2.3).

    H `stocked` hatchery fish leave the wild ones c · pN / (pN + H) of the capacity (P2 §3.3.2),
    which makes it p / (1 + (pN + H) / c).

    >>> beverton_holt_survival(np.array(1000.0), np.array(0.5), np.array(500.0)).item()
    0.25
    """
    crowding = (productivity * fish + stocked) / np.maximum(capacity, 1e-100)
    return productivity / (1 + crowding) * (capacity > 0)


def split(fish: np.ndarray, share: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    """Those that stay, and the `share` that goes."""
    return fish * (1 - share), fish * share


@dataclass(frozen=True, eq=False)
class Stages:
    """Capacity and productivity by life stage. A density-independent stage has no capacity."""

    capacity: dict[str, np.ndarray]
    productivity: dict[str, np.ndarray]
    stocked: dict[str, np.ndarray] = field(default_factory=dict)  # hatchery fish, by subbasin

    @property
    def shape(self) -> tuple[int, ...]:
        return self.capacity["eggs"].shape

    def runs(self, chosen: np.ndarray | slice | int) -> "Stages":
        """Some of the runs."""
        capacity, productivity = (
            {k: v[chosen] for k, v in d.items()} for d in (self.capacity, self.productivity)
        )
        return Stages(capacity, productivity, self.stocked)

    def survival(self, stage: str, fish: np.ndarray) -> np.ndarray:
        """The share that survives a stage, given all the fish that are in each subbasin."""
        return beverton_holt_survival(
            fish, self.productivity[stage], self.capacity[stage], self.stocked.get(stage, 0)
        )

    def rear(
        self, stage: str, at_home: np.ndarray, *away: tuple[np.ndarray, np.ndarray]
    ) -> list[np.ndarray]:
        """Survivors of groups that share habitat: one at home, and any (fish, where) away.

        All who rear in a subbasin crowd each other. Each group is still counted by its natal
        subbasin, to which it will return.
        """
        survival = self.survival(stage, at_home + sum(fish @ where for fish, where in away))
        return [at_home * survival, *(fish * (survival @ where.T) for fish, where in away)]


def lay_eggs(
    spawners: np.ndarray,
    stages: Stages,
    population: AnyPopulation,
    repeat_share: np.ndarray | float | None = None,
    hatchery: tuple[np.ndarray | float, np.ndarray | float] = (0, 0),
) -> np.ndarray:
    """Eggs are Beverton-Holt in females, with fecundity as productivity (P1 §2.3.1).

    Repeat-spawning steelhead are all female and more fecund, and capacity scales with the mean.
    `hatchery` is the hatchery-origin females, who take up gravel like any other, and the same
    weighted by their reproductive success (P2 §3.3.6).
    """
    females = as_if_maiden = spawners * population.female_share
    if isinstance(population, Steelhead):
        repeats = spawners * (population.repeat_share if repeat_share is None else repeat_share)
        maiden = (spawners - repeats) * population.female_share
        females = maiden + repeats
        as_if_maiden = maiden + repeats * population.repeat_fecundity / population.fecundity
    return (as_if_maiden + hatchery[1]) * stages.survival("eggs", females + hatchery[0])


def return_rates(migrant: Migrant, population: AnyPopulation) -> np.ndarray:
    """Adults that return after 1, 2, ... ocean years, for each fish that leaves the estuary.

    r_i = m · s_1 ··· s_i · (1 - b_1) ··· (1 - b_(i-1)) · b_i, for early marine survival m, ocean
    survivals s and maturation rates b (P1 §2.3.2).
    """
    rates, alive, still_at_sea = [], 1.0, 1.0
    for survival, matures in zip(population.ocean_survival, migrant.maturation, strict=False):
        alive *= survival
        rates.append(migrant.early_marine_survival * alive * still_at_sea * matures)
        still_at_sea *= 1 - matures
    return np.array(rates)
