"""Choosing a projector by name. Each is imported only when chosen."""

from __future__ import annotations

import os

from edue_opt.control.data import ChangeModel
from edue_opt.control.ipopt.locate import EMBEDDED, IpoptChoice
from edue_opt.errors import InputError, one_of
from edue_opt.limits import check_model_size
from edue_opt.problem.projector import Projector
from edue_opt.problem.space import Space

PROJECTORS = ("ipopt", "closed-form", "checked")
IPOPT_BY_DEFAULT_CELLS = 50_000


def default_projector(cells: int) -> str:
    """The projector for this many path-time cells when none is named."""
    return "ipopt" if cells <= IPOPT_BY_DEFAULT_CELLS else "closed-form"


def make_projector(
    space: Space,
    name: str | None = None,
    *,
    ipopt: IpoptChoice = EMBEDDED,
    change_model: ChangeModel | None = None,
) -> Projector:
    """The projector "ipopt", "closed-form" or "checked" (both, stopping if they disagree).

    With no ``name`` the size decides, unless ``ipopt`` or ``change_model`` asks for Ipopt.
    """
    if name is None:
        asks_for_ipopt = ipopt != EMBEDDED or change_model is not None
        name = "ipopt" if asks_for_ipopt else default_projector(space.cells)
    one_of("projector", name, PROJECTORS)
    if change_model is not None and name != "ipopt":
        raise InputError(
            f"The {name} projector rests on Theorem 5.1, which does not hold for a changed model. "
            "Use the ipopt projector."
        )
    if name == "closed-form":
        if ipopt != EMBEDDED:
            raise InputError(
                f"ipopt is {os.fspath(ipopt)!r}, but the closed-form projector never calls Ipopt. "
                "Leave ipopt out, or use the ipopt or checked projector."
            )
        from edue_opt.control.closed_form import ClosedFormProjector

        return ClosedFormProjector(space)
    check_model_size(space.cells, space.time.steps)
    if name == "checked":
        from edue_opt.control.checked import CheckedProjector

        return CheckedProjector(space, ipopt=ipopt)
    from edue_opt.control.ipopt_projector import IpoptProjector

    return IpoptProjector(space, ipopt=ipopt, change_model=change_model)
