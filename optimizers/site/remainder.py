"""What is left of a plan part of the way through its day."""

from dataclasses import replace

import numpy as np

from ...environment.arrays import Floats
from ...environment.compiled import kernel
from ...environment.lead_acid import bank_step
from ...environment.water_heater import heater_range_kw, tank_step
from .problem import BankPlan, BankTask, SitePlan, SiteProblem, TankTask
from .replay import replay


def remainder(rest: SiteProblem, plan: SitePlan) -> SitePlan:
    """The last steps of `plan`, as they would go from the state and outlook in `rest`."""
    tail, hours = slice(-rest.steps, None), rest.step_hours
    if isinstance(rest.bank, BankTask) and plan.bank is not None:
        rest = replace(rest, bank=_bank_following(rest.bank, plan.bank.current_a[tail], hours))
    heater_kw = plan.heater_kw[:, tail].copy()
    for row, task in enumerate(rest.tanks):
        _heat_when_needed(task, heater_kw[row], hours)
    uncurtailed = replay(rest, plan.battery_kw[tail], heater_kw, rest.pv_kw)
    floor_kw = export_floor_kw(plan, rest.export_limit_kw)[tail]
    curtailed_kw = np.maximum(floor_kw - uncurtailed.net_kw, 0.0)
    if not curtailed_kw.any():
        return uncurtailed
    return replay(rest, plan.battery_kw[tail], heater_kw, rest.pv_kw - curtailed_kw)


def content_with(rest: SiteProblem, course: SitePlan) -> SiteProblem:
    """The problem with no end target above what `course` reaches.

    A store that the day's surprises have left short catches up tomorrow, at day-ahead prices.
    """
    battery = rest.battery
    if battery is not None:
        battery = battery._replace(target_kwh=min(battery.target_kwh, float(course.stored_kwh[-1])))
    tanks = tuple(
        task._replace(target_kwh=min(task.target_kwh, float(level_kwh[-1])))
        for task, level_kwh in zip(rest.tanks, course.tank_kwh, strict=True)
    )
    return replace(rest, battery=battery, tanks=tanks)


def export_floor_kw(plan: SitePlan, export_limit_kw: float) -> Floats:
    """The net power under which PV is curtailed: the plan's own, wherever the plan curtails."""
    floor_kw = np.where(plan.curtailed_kw > 1e-6, plan.net_kw, -np.inf)
    return np.maximum(floor_kw, -export_limit_kw)


def _bank_following(task: BankTask, asked_a: Floats, hours: float) -> BankPlan:
    soc, steps = task.soc, []
    for current_a, kelvin in zip(asked_a.tolist(), task.temperature_k.tolist(), strict=True):
        steps.append(bank_step(task.bank, soc, current_a, np.inf, kelvin, hours))
        soc = steps[-1].soc
    return BankPlan(np.array([s.current_a for s in steps]), np.array([s.ac_kw for s in steps]))


@kernel
def _heat_when_needed(task: TankTask, heater_kw: Floats, hours: float) -> None:
    level_kwh = task.level_kwh
    for t in range(len(heater_kw)):
        least_kw = heater_range_kw(task.tank, level_kwh, task.draw_kw[t], hours)[0]
        asked_kw = max(heater_kw[t], least_kw)
        heater_kw[t], _, level_kwh = tank_step(
            task.tank, level_kwh, asked_kw, task.draw_kw[t], hours
        )
