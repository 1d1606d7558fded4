"""The sparse program, cut into the stages of an optimal control problem."""
from dataclasses import dataclass

import numpy as np

from form import BIG, Form
from model import Model


@dataclass(frozen=True)
class Stage:
    """Places in z and rows of G. The state is x_t, and then those of u_{t-1} that a rate reads; x_0 is eliminated."""

    inputs: np.ndarray
    state: np.ndarray
    boxes: np.ndarray  # the rows that bound one variable, inputs first
    boxed: np.ndarray  # the place of that variable in `variables`
    general: np.ndarray  # the other rows

    @property
    def variables(self) -> np.ndarray:
        return np.r_[self.inputs, self.state]

    @property
    def rows(self) -> np.ndarray:
        return np.r_[self.boxes, self.general]


class Stages:
    def __init__(self, model: Model) -> None:
        spec = self.spec = model.problem.spec
        width = spec.nu + spec.nx
        place = np.arange(spec.n)
        self.owner = place // width + (place % width >= spec.nu)  # the stage of each variable
        self.costs = [(W, M) for W, M, _ in spec.costs(model.problem.instance(model.problem.rows[0])) if W.any()]
        G, values = model.matrix(lambda f: f.G)
        is_unit = G.copy()
        is_unit.data = ((values.base == 1) & ~values.gain.any(axis=1)) + 1.0
        pattern = is_unit.toarray()
        reads = [np.flatnonzero(row) for row in pattern]
        row_stage = np.array([self._stage_of(read) for read in reads], int)
        is_box = np.array([len(read) == 1 and pattern[k, read[0]] == 2 for k, read in enumerate(reads)], bool)
        reads_of_costs = [np.flatnonzero(np.abs(W @ M).sum(axis=0)) for W, M in self.costs]
        self.cost_stage = [self._stage_of(read) for read in reads_of_costs]
        carried = {k for read in reads + reads_of_costs for k in read if self.owner[k] < self._stage_of(read)}

        self.all: list[Stage] = []
        for t in range(spec.T + 1):
            own = np.flatnonzero(self.owner == t)
            inputs = own[own % width < spec.nu]
            earlier = sorted(k for k in carried if self.owner[k] == t - 1)
            state = np.r_[own[own % width >= spec.nu], earlier].astype(int)
            order = [*inputs, *state]
            boxes = sorted((order.index(reads[k][0]), k) for k in np.flatnonzero((row_stage == t) & is_box))
            boxed, rows = np.array(boxes, int).reshape(-1, 2).T
            self.all.append(Stage(inputs, state, rows, boxed, np.flatnonzero((row_stage == t) & ~is_box)))

    def _stage_of(self, read: np.ndarray) -> int:
        return int(self.owner[read].max(initial=0))

    def hessian(self, t: int) -> np.ndarray:
        """From the cost's own terms: a split of H would not leave each stage convex."""
        at = self.all[t].variables
        terms = (M[:, at].T @ W @ M[:, at] for (W, M), stage in zip(self.costs, self.cost_stage) if stage == t)
        return sum(terms, np.zeros((len(at), len(at))))

    def gradients(self, form: Form) -> np.ndarray:
        return np.concatenate([form.h[s.variables] * (self.owner[s.variables] == t) for t, s in enumerate(self.all)])

    def transitions(self, form: Form) -> np.ndarray:
        """(B A) of each stage, by column."""
        nx, E = self.spec.nx, form.E.toarray()
        blocks = [
            np.vstack([-E[t * nx : (t + 1) * nx, now.variables], later.state[nx:, None] == now.variables])
            for t, (now, later) in enumerate(zip(self.all, self.all[1:]))
        ]
        return np.concatenate([block.ravel("F") for block in blocks])

    def offsets(self, form: Form) -> np.ndarray:
        rows = form.e.reshape(-1, self.spec.nx)
        return np.concatenate([np.pad(row, (0, len(s.state) - len(row))) for row, s in zip(rows, self.all[1:])])

    def normals(self, form: Form) -> np.ndarray:
        """(D C) of each stage, by column."""
        G = form.G.toarray()
        return np.concatenate([G[np.ix_(s.general, s.variables)].ravel("F") for s in self.all])

    def bounds(self, form: Form) -> np.ndarray:
        """For each stage the lower bounds and then the upper ones, with zeros for those that are absent."""
        sides = [np.where(np.abs(side) < BIG, side - form.g, 0) for side in (form.lo, form.hi)]
        return np.concatenate([side[s.rows] for s in self.all for side in sides])

    def masks(self, form: Form) -> np.ndarray:
        """One for each bound that is there."""
        return np.concatenate([np.abs(side[s.rows]) < BIG for s in self.all for side in (form.lo, form.hi)]) * 1.0
