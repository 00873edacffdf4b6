"""A home and its signal in the one form that the compiled planner takes, and a plan's objective."""

from typing import NamedTuple

import numpy as np

from ...environment.arrays import Floats
from ...environment.compiled import kernel, law
from ...environment.li_ion import (
    Battery,
    ac_power_kw,
    battery_step,
    charge_limit_kw,
    discharge_limit_kw,
    stored_rate_kw,
)
from ...environment.water_heater import Tank, tank_step
from ...environment.wear import NO_WEAR, Wear, calendar_cost, cycle_cost
from .bill import Terms, curtailed_kw, hourly_cost, step_terms, terms_of, wished_net_kw
from .problem import LEVEL_PENALTY, UNSERVED_PENALTY, BatteryTask, Signal, SiteProblem
from .replay import ROUNDING_KW, battery_bounds_kwh

_LOSSLESS = np.array([-1.0, 0.0, 1.0])
_NO_BATTERY = BatteryTask(Battery(0.0, 0.0, 0.0, 0.0, 0.0, _LOSSLESS, _LOSSLESS), NO_WEAR, 0.0, 0.0)


class Tanks(NamedTuple):
    """The fields of all `TankTask`s, with one value or row for each tank."""

    capacity_kwh: Floats
    power_kw: Floats
    loss_per_hour: Floats
    level_kwh: Floats
    target_kwh: Floats
    draw_kw: Floats


class Reach(NamedTuple):
    """What a battery can do: its curve, cut to the powers it can use, and its planning bounds."""

    ac_kw: Floats
    stored_kw: Floats
    lowest_kwh: Floats
    highest_kwh: Floats


class Home(NamedTuple):
    """All that a plan depends on. A home without a battery has one of no power."""

    hours: float
    terms: Terms
    fixed_kw: Floats
    task: BatteryTask
    reach: Reach
    tanks: Tanks


class Schedule(NamedTuple):
    """Set-points that obey the physics. `objective` is cost, signal and penalties together."""

    battery_kw: Floats
    stored_kwh: Floats
    heater_kw: Floats
    pv_kw: Floats
    objective: float


def pack(problem: SiteProblem, signal: Signal | None) -> Home:
    """Copy to fresh floats: an integer or a read-only array would compile the planner again."""
    given = terms_of(problem, signal)
    series = (problem.fixed_kw, given.price, given.fee, given.pv_kw, *given.signal)
    fixed_kw, price, fee, pv_kw, *steering = np.array(series, dtype=float)
    limits_kw = float(given.import_limit_kw), float(given.export_limit_kw)
    curtailment = float(given.curtailment)
    terms = Terms(price, fee, curtailment, pv_kw, Signal(*steering), *limits_kw, float(given.scale))

    battery, wear, stored_kwh, target_kwh = problem.battery or _NO_BATTERY
    *sizes, ac_kw, stored_kw = battery
    battery = Battery._make((*map(float, sizes), *np.array((ac_kw, stored_kw), dtype=float)))
    task = BatteryTask(battery, Wear(*map(float, wear)), float(stored_kwh), float(target_kwh))

    rows = [(*each.tank, each.level_kwh, each.target_kwh) for each in problem.tanks]
    columns = np.array(rows, dtype=float).reshape(-1, len(Tanks._fields) - 1).T.copy()
    draw_kw = np.array([each.draw_kw for each in problem.tanks], float).reshape(-1, problem.steps)
    hours = float(problem.step_hours)
    reach = _reach(task, problem.steps, hours)
    return Home(hours, terms, fixed_kw, task, reach, Tanks._make((*columns, draw_kw)))


@kernel
def _reach(task: BatteryTask, steps: int, hours: float) -> Reach:
    battery = task.battery
    least_kw = -discharge_limit_kw(battery, max(battery.ceiling_kwh, task.stored_kwh), hours)
    most_kw = charge_limit_kw(battery, min(battery.floor_kwh, task.stored_kwh), hours)
    ac_kw, stored_kw = np.empty(len(battery.curve_ac_kw)), np.empty(len(battery.curve_ac_kw))
    count = 0
    for point_kw in battery.curve_ac_kw:
        usable_kw = min(max(point_kw, least_kw), most_kw)
        if count == 0 or usable_kw > ac_kw[count - 1] + 1e-12:
            ac_kw[count], stored_kw[count] = usable_kw, stored_rate_kw(battery, usable_kw)
            count += 1
    lowest_kwh, highest_kwh = battery_bounds_kwh(task, steps, hours)
    return Reach(ac_kw[:count], stored_kw[:count], lowest_kwh, highest_kwh)


@law
def tank_of(tanks: Tanks, k: int) -> Tank:
    return Tank(tanks.capacity_kwh[k], tanks.power_kw[k], tanks.loss_per_hour[k])


@kernel
def realise(home: Home, aim_kwh: Floats, asked_kw: Floats) -> Schedule:
    """Steer the battery along `aim_kwh` and the heaters at `asked_kw`, as far as physics allows."""
    hours, task, tanks, steps = home.hours, home.task, home.tanks, len(home.fixed_kw)
    battery_kw, stored_kwh = np.empty(steps), np.empty(steps + 1)
    heater_kw, pv_kw = np.empty(asked_kw.shape), np.empty(steps)
    stored_kwh[0] = task.stored_kwh
    missed_kwh = unserved_kwh = bill = 0.0
    for t in range(steps):
        wanted_kw = ac_power_kw(task.battery, (aim_kwh[t + 1] - stored_kwh[t]) / hours)
        wanted_kw = wanted_kw if abs(wanted_kw) > ROUNDING_KW else 0.0
        battery_kw[t], after_kwh = battery_step(task.battery, stored_kwh[t], wanted_kw, hours)
        stored_kwh[t + 1] = after_kwh
        missed_kwh += max(home.reach.lowest_kwh[t + 1] - after_kwh, 0.0)
        missed_kwh += max(after_kwh - home.reach.highest_kwh[t + 1], 0.0)
    for k in range(len(asked_kw)):
        level_kwh = tanks.level_kwh[k]
        for t in range(steps):
            wanted_kw = asked_kw[k, t] if asked_kw[k, t] > ROUNDING_KW else 0.0
            heated = tank_step(tank_of(tanks, k), level_kwh, wanted_kw, tanks.draw_kw[k, t], hours)
            heater_kw[k, t], level_kwh = heated.heater_kw, heated.level_kwh
            unserved_kwh += hours * (tanks.draw_kw[k, t] - heated.served_kw)
        missed_kwh += max(tanks.target_kwh[k] - level_kwh, 0.0)
    for t in range(steps):
        step = step_terms(home.terms, t)
        wished_kw, demand_kw = wished_net_kw(step), other_kw(home, heater_kw, t) + battery_kw[t]
        curtailed = curtailed_kw(step, wished_kw, demand_kw)
        pv_kw[t] = step.pv_kw - (curtailed if curtailed > 1e-9 else 0.0)
        bill += hours * hourly_cost(step, wished_kw, demand_kw)
    wear = cycle_cost(task.wear, stored_kwh, np.empty(steps + 1))
    wear += calendar_cost(task.wear, stored_kwh, hours)
    penalty = home.terms.scale * (LEVEL_PENALTY * missed_kwh + UNSERVED_PENALTY * unserved_kwh)
    return Schedule(battery_kw, stored_kwh, heater_kw, pv_kw, bill + wear + penalty)


@law
def other_kw(home: Home, heater_kw: Floats, t: int) -> float:
    """What the home takes in step t, apart from its battery and its PV."""
    total_kw: float = home.fixed_kw[t]
    for k in range(len(heater_kw)):
        total_kw += heater_kw[k, t]
    return total_kw
