"""The projector that has Ipopt solve the Pyomo models."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from edue_opt.arrays import Floats, Indices
from edue_opt.control.data import ChangeModel, Data, projection_data, proximal_data
from edue_opt.control.ipopt.locate import EMBEDDED, IpoptChoice
from edue_opt.control.ipopt.routes import Route, route_for
from edue_opt.control.model import projection_model, proximal_model
from edue_opt.problem.projector import Projector
from edue_opt.problem.space import Point, Space


class IpoptProjector(Projector):
    """Each projection is Ipopt's solution of ``projection_model``, and each proximal step its
    solution of ``proximal_model``.

    Args:
        space: ``scenario.space``.
        ipopt: "embedded", "idaes", or the file of an Ipopt executable.
        change_model: Alters each of the two models in place, once, before Ipopt gets it.
    """

    name = "ipopt"

    def __init__(
        self,
        space: Space,
        *,
        ipopt: IpoptChoice = EMBEDDED,
        change_model: ChangeModel | None = None,
    ) -> None:
        super().__init__(space)
        self.changes_feasible_set = change_model is not None
        self._ipopt, self._change_model = ipopt, change_model
        self._projection = route_for(projection_model(space, change_model=change_model), ipopt)

    def project(self, target: Point, weight: Floats | None = None) -> Point:
        rates = self._solve(self._projection, projection_data(self.space, target, weight))
        return self.space.point(rates.reshape(self.space.shape))

    def project_cells(
        self, cells: Indices, rates: Floats, demand: Floats, weight: Floats
    ) -> Floats:
        target = np.zeros(self.space.shape)
        target.put(cells, rates)
        data = projection_data(self.space, Point(target, demand), weight)
        return self._solve(self._projection, data, cells)[cells]

    def proximal_step(
        self, current: Point, f: Point, centre: Point, a: float, alpha: float
    ) -> Point:
        data = proximal_data(self.space, current, f, centre, a, alpha)
        return self.space.point(self._solve(self._proximal, data).reshape(self.space.shape))

    @cached_property
    def _proximal(self) -> Route:
        zero = self.space.point(np.zeros(self.space.shape))
        model = proximal_model(self.space, zero, zero, zero, 1, 1, change_model=self._change_model)
        return route_for(model, self._ipopt)

    def _solve(self, route: Route, data: Data, cells: Indices | None = None) -> Floats:
        before = route.ipopt_solves
        try:
            return route.controls(data, cells)
        finally:
            self.ipopt_solves += route.ipopt_solves - before
