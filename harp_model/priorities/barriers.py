"""The man-made barriers as a tree of their own, and the patches of stream between them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, vstack

from harp_model.habitat.passage import Access, Barriers
from harp_model.habitat.reaches import Reaches
from harp_model.habitat.terms import Terms, access_kind, with_access
from harp_model.priorities.response import Changes

RUNS_AT_ONCE = 500


def nearest_marked(down: np.ndarray, marked: np.ndarray) -> np.ndarray:
    """The first marked node at or below each node, or -1.

    >>> nearest_marked(np.array([-1, 0, 1]), np.array([False, True, False])).tolist()
    [-1, 1, 1]
    """
    found = np.append(np.where(marked, np.arange(len(down)), down), -1)
    for _ in range(len(down).bit_length()):
        found = found[found]
    return found[:-1]


@dataclass(frozen=True)
class BarrierTree:
    """Barrier b stands at the foot of reach `node[b]`, above barrier `down[b]` (or -1).

    `patch` is the nearest barrier below each reach, or -1.
    """

    reaches: Reaches
    node: np.ndarray
    down: np.ndarray
    patch: np.ndarray

    @classmethod
    def of(cls, reaches: Reaches) -> "BarrierTree":
        """No barrier is listed if the table does not say where they stand."""
        tree = reaches.barriers
        marked = (tree.rating < 1) & (len(tree.rating) == len(reaches))
        node = np.flatnonzero(marked)
        number = np.full(len(marked) + 1, -1)
        number[node] = np.arange(len(node))
        patch = np.append(number[nearest_marked(tree.down, marked)], -1)
        return cls(reaches, node, patch[tree.down[node]], patch[: len(reaches)])

    def __len__(self) -> int:
        return len(self.node)

    @property
    def rating(self) -> np.ndarray:
        return self.reaches.barriers.rating[self.node]

    @cached_property
    def below(self) -> np.ndarray:
        """Row b is true for every barrier downstream of b."""
        below = np.zeros((len(self), len(self)), dtype=bool)
        row, next_one = np.arange(len(self)), self.down
        while (going := next_one >= 0).any():
            row, next_one = row[going], next_one[going]
            below[row, next_one] = True
            next_one = self.down[next_one]
        return below

    def access(self, removed: np.ndarray) -> Access:
        """Access to each reach, with the chosen barriers removed."""
        share = np.zeros(len(self.reaches.barriers.rating))
        share[self.node] = removed
        return self.reaches.barriers.access(share)

    def shifts(self, base: np.ndarray, removed: np.ndarray) -> dict[str, csr_array]:
        """How access to each patch changes from `base`, for each row of `removed`."""
        tree = Barriers(self.down, self.rating, self.down, np.ones(len(self)))
        before, parts = vars(tree.access(1.0 * base)), []
        for rows in np.array_split(removed, max(1, len(removed) // RUNS_AT_ONCE)):
            parts.append(
                {k: csr_array(v - before[k]) for k, v in vars(tree.access(1.0 * rows)).items()}
            )
        return {name: csr_array(vstack([part[name] for part in parts])) for name in before}

    def by_patch(self, values: np.ndarray, column: np.ndarray, width: int) -> csr_array:
        """Sum reach values by patch, and by `column`."""
        above = np.flatnonzero((self.patch >= 0) & (values != 0))
        return csr_array(
            (values[above], (self.patch[above], column[above])), shape=(len(self), width)
        )

    def changes(self, shifts: dict[str, csr_array], terms: Terms) -> Changes:
        """The change in each subbasin's sums that each row of `shifts` makes."""
        reaches, natural = self.reaches, self.reaches.barriers.natural_passage
        terms = with_access(terms, Access(natural, natural**2, 1.0 * (natural > 0)))
        added = {
            name: (
                shifts[access_kind(name)]
                @ self.by_patch(term, reaches.subbasin, len(reaches.subbasins))
            ).toarray()
            for name, term in terms.items()
        }
        owner, subbasin = np.nonzero(np.any([table != 0 for table in added.values()], axis=0))
        return Changes(
            shifts["passage"].shape[0],
            owner,
            subbasin,
            {k: v[owner, subbasin] for k, v in added.items()},
        )

    def opened_m(self, shifts: dict[str, csr_array], length_m: np.ndarray) -> np.ndarray:
        """Σ length · gain in passage, for each row of `shifts`."""
        weighted_m = length_m * self.reaches.barriers.natural_passage
        return (
            shifts["passage"]
            @ self.by_patch(weighted_m, np.zeros(len(length_m), dtype=np.int64), 1)
        ).toarray()[:, 0]


def connectivity_index(length_m: np.ndarray, passage: np.ndarray) -> float:
    """The dendritic connectivity index for sea-run fish, 100 · Σ length · passage / Σ length.

    After Cote et al. 2009, with every barrier passable on the way down.
    """
    return float(100 * length_m @ passage / length_m.sum())
