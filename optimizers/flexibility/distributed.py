"""`method: admm`: the homes plan for themselves, and reveal only their net load."""

from collections.abc import Sequence

from ..search.admm import AdmmSettings, share
from ..search.admm_sharing import Goal
from ..site.problem import Corridor, SitePlan, SitePlanner, SiteProblem
from .coordination import Coordination, pursue
from .homes import largest_price_scale, responder


def coordinate_admm(
    problems: Sequence[SiteProblem],
    start: Sequence[SitePlan],
    wanted: Corridor,
    kept: Corridor | None,
    settings: AdmmSettings,
    planner: SitePlanner,
) -> Coordination:
    """The cheapest plans whose sum keeps `kept` and comes as near to `wanted` as the homes can.

    `start` keeps `kept`, and is returned as it is if it meets `wanted` too. No step ends further
    from `wanted` than it starts.
    """

    def by_admm(plans: Sequence[SitePlan], goal: Goal) -> Coordination:
        respond = responder(problems, plans, planner)
        sharing = share(respond, plans, goal, largest_price_scale(problems), settings)
        rows = sharing.history
        history = {
            "primal_residual_kw": [row.primal_residual_kw for row in rows],
            "dual_residual_kw": [row.dual_residual_kw for row in rows],
            "multiplier_per_mwh": [1000 * row.multiplier_per_kwh for row in rows],
            "penalty": [row.penalty for row in rows],
            "cost": [row.cost for row in rows],
        }
        return Coordination(sharing.answers, sharing.converged, len(rows), history)

    return pursue(problems, start, wanted, kept, by_admm)
