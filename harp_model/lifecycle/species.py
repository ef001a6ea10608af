"""Each species from eggs to the sea. Lay a function beside its figure in P1 to check it."""

import numpy as np

from harp_model.lifecycle.stages import Fish, Stages, split
from harp_model.parameters.schema import AnyPopulation, Coho, Migrant
from harp_model.subbasins import Subbasins


def coho(eggs: np.ndarray, stages: Stages, coho: Coho, basin: Subbasins) -> Fish:
    """P1 Figure 2-7."""
    emergent_fry = eggs * stages.productivity["incubation"]
    fry = emergent_fry * coho.colonization_survival
    natal, spring_movers = split(fry, coho.fry_movement * basin.tributary)

    natal, spring_movers = stages.rear("summer", natal, (spring_movers, basin.to_adjoining))
    parr = natal + spring_movers

    natal, fall_movers = split(natal, stages.productivity["parr_movement"] * basin.tributary)
    smolts = stages.rear(
        "winter", natal, (spring_movers, basin.to_adjoining), (fall_movers, basin.to_mainstem)
    )
    return {
        "eggs": eggs,
        "emergent_fry": emergent_fry,
        "fry": fry,
        "parr": parr,
        "smolts": np.sum(smolts, axis=0),
    }


def freshwater(
    eggs: np.ndarray, stages: Stages, population: AnyPopulation, basin: Subbasins
) -> Fish:
    """A brood's abundance at each stage, from the eggs to the fish that go to sea."""
    assert isinstance(population, Coho)
    return coho(eggs, stages, population, basin)


def seagoing(population: AnyPopulation) -> dict[str, Migrant]:
    """The stages that go to sea, and what becomes of each there."""
    assert isinstance(population, Coho)
    return {"smolts": population.smolt}
