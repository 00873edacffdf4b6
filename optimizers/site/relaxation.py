"""A home's plan as a convex programme, with the battery's curve relaxed to its convex hull.

Variables and terms are in kWh and in time order, which makes the programme banded. Stored energy
and tank levels are counted from their starting values, so the start needs no variable.
"""

from typing import NamedTuple

import numpy as np

from ...environment.arrays import Floats, Ints
from ...environment.compiled import kernel, law
from ...environment.water_heater import kept_share, tank_step
from ..search.interior_point import ABSENT, Programme, close_term, empty_programme, minimise, put
from .bill import step_terms, wished_net_kw
from .depths import DepthPrices
from .packed import Home, tank_of
from .problem import CONNECTION_PENALTY, LEVEL_PENALTY, SIGNAL_PENALTY, UNSERVED_PENALTY

# The weight of a physical law, above anything that breaking it could gain.
PHYSICS_PENALTY = 50 * CONNECTION_PENALTY


class Pieces(NamedTuple):
    """For each step, the first and the last point of the battery's curve that it may use."""

    first: Ints
    last: Ints


class Relaxed(NamedTuple):
    """The programme's optimum. `battery_kw` may lie off the curve.

    `stored_worth` and `heat_worth` are what one more kWh at a point saves in the steps after it.
    `bound` is a proven lower bound on `objective`, however the solver ended.
    """

    stored_kwh: Floats
    battery_kw: Floats
    heater_kw: Floats
    stored_worth: Floats
    heat_worth: Floats
    objective: float
    bound: float
    iterations: int


class _Layout(NamedTuple):
    """The index of each variable, or `ABSENT`. A step's `paths` are consecutive from that index.

    Where a step's pieces form one line, AC energy is `ac_offset` + `ac_slope` × the energy stored.
    """

    paths: Ints
    stored: Ints
    level: Ints
    ac: Ints
    curtailed: Ints
    unserved: Ints
    ac_slope: Floats
    ac_offset: Floats
    size: int


@kernel
def relax(home: Home, depths: DepthPrices, pieces: Pieces, tie: float) -> Relaxed:
    """Solve the programme. `tie` is a small price per kWh on cycling, curtailing and importing."""
    steps, tanks, paths = len(home.fixed_kw), len(home.tanks.power_kw), len(depths.price) - 1
    layout = _lay_out(home, paths, pieces)
    most_terms = (steps + 1) * (3 * paths + 2 * len(home.reach.ac_kw) + 7 * tanks + 20)
    programme = empty_programme(most_terms, 4 * most_terms + 5 * steps * (4 + 3 * tanks))
    first_entry = np.zeros(steps + 2, np.int64)
    constant = 0.0
    for point in range(steps + 1):
        t = point - 1
        if layout.paths[point] != ABSENT:
            _add_cycle_wear(programme, layout, depths, point, tie)
        if point > 0:
            if layout.stored[point] != ABSENT:
                _add_curve(programme, layout, home, t, pieces.first[t], pieces.last[t])
                constant += _add_battery_bounds(programme, layout, home, t)
            for k in range(tanks):
                _add_tank(programme, layout, home, t, k)
            constant += _add_bill(programme, layout, home, t, tie)
        first_entry[point + 1] = programme.filled[1]

    length_kwh = home.hours * (home.reach.ac_kw[-1] - home.reach.ac_kw[0]) / 2
    radius_kwh = 2 * home.task.battery.capacity_kwh + 4 * length_kwh
    for k in range(tanks):
        length_kwh = max(length_kwh, home.hours * home.tanks.power_kw[k])
        radius_kwh = max(radius_kwh, home.tanks.capacity_kwh[k])
    for t in range(steps):
        radius_kwh = max(radius_kwh, home.hours * home.terms.pv_kw[t])
    solution = minimise(programme, layout.size, max(length_kwh, 1e-3), home.terms.scale)

    # One spare zero at the end stands for every `ABSENT` variable.
    x, worth = np.zeros(layout.size + 1), np.zeros(layout.size + 1)
    for j in range(layout.size):
        x[j] = solution.point[j]
    for point in range(2, steps + 1):
        own = _first_variable(layout, point)
        for entry in range(first_entry[point], first_entry[point + 1]):
            if programme.variable[entry] < own:
                marginal = solution.marginal[programme.term[entry]]
                worth[programme.variable[entry]] -= marginal * programme.coefficient[entry]
    bound = solution.bound - solution.tilt * radius_kwh
    return _read(
        home, layout, x, worth, solution.objective + constant, bound + constant, solution.iterations
    )


@law
def _first_variable(layout: _Layout, point: int) -> int:
    tanks = layout.level.shape[0]
    return int(1 + (layout.level[tanks - 1, point - 1] if tanks else layout.stored[point - 1]))


@law
def _lay_out(home: Home, paths: int, pieces: Pieces) -> _Layout:
    steps, tanks, reach = len(home.fixed_kw), len(home.tanks.power_kw), home.reach
    path, stored = np.full(steps + 1, ABSENT), np.full(steps + 1, ABSENT)
    ac, curtailed = np.full(steps, ABSENT), np.full(steps, ABSENT)
    level, unserved = np.full((tanks, steps + 1), ABSENT), np.full((tanks, steps), ABSENT)
    ac_slope, ac_offset = np.zeros(steps), np.zeros(steps)
    moves, shedding = len(reach.ac_kw) > 1, _may_shed(home)
    size = 0
    if moves:
        path[0], size = 0, paths
    for t in range(steps):
        if moves:
            first, last = pieces.first[t], pieces.last[t]
            if _is_line(reach.stored_kw, reach.ac_kw, first, last):
                ac_slope[t] = _slope(reach.stored_kw, reach.ac_kw, first, last)
                ac_offset[t] = home.hours * (
                    reach.ac_kw[first] - ac_slope[t] * reach.stored_kw[first]
                )
            else:
                ac[t], size = size, size + 1
        step = step_terms(home.terms, t)
        if step.pv_kw > 0 and wished_net_kw(step) > _net_range_kw(home, t)[0]:
            curtailed[t], size = size, size + 1
        for k in range(tanks):
            if shedding and home.tanks.draw_kw[k, t] > 0:
                unserved[k, t], size = size, size + 1
        if moves:
            path[t + 1], stored[t + 1], size = size, size + paths, size + paths + 1
        for k in range(tanks):
            level[k, t + 1], size = size, size + 1
    return _Layout(path, stored, level, ac, curtailed, unserved, ac_slope, ac_offset, size)


@law
def _net_range_kw(home: Home, t: int) -> tuple[float, float]:
    """The least and the most net power that any plan has in step t."""
    most_kw = home.fixed_kw[t] + home.reach.ac_kw[-1]
    for power_kw in home.tanks.power_kw:
        most_kw += power_kw
    return home.fixed_kw[t] + home.reach.ac_kw[0] - home.terms.pv_kw[t], most_kw


@law
def _may_shed(home: Home) -> bool:
    """Whether a draw may go unserved: a heater is too weak, or the connection can hold it back."""
    tanks, steps = home.tanks, len(home.fixed_kw)
    for t in range(steps):
        if _net_range_kw(home, t)[1] - home.reach.ac_kw[-1] > home.terms.import_limit_kw:
            return True
    for k in range(len(tanks.power_kw)):
        tank, level_kwh = tank_of(tanks, k), tanks.level_kwh[k]
        for t in range(steps):
            heated = tank_step(tank, level_kwh, tank.power_kw, tanks.draw_kw[k, t], home.hours)
            if heated.served_kw < tanks.draw_kw[k, t]:
                return True
            level_kwh = heated.level_kwh
    return False


@law
def _slope(xs: Floats, ys: Floats, i: int, j: int) -> float:
    return float((ys[j] - ys[i]) / (xs[j] - xs[i]))


@law
def _is_line(xs: Floats, ys: Floats, first: int, last: int) -> bool:
    straight = True
    for i in range(first + 1, last):
        straight &= abs(_slope(xs, ys, first, i) - _slope(xs, ys, first, last)) < 1e-12
    return straight


@law
def _put_change(programme: Programme, after: int, before: int, factor: float) -> None:
    put(programme, after, factor)
    put(programme, before, -factor)


@law
def _put_ac(programme: Programme, layout: _Layout, t: int, sign: float) -> float:
    """Put sign × the battery's AC energy, and return its constant part."""
    put(programme, layout.ac[t], sign)
    _put_change(programme, layout.stored[t + 1], layout.stored[t], sign * layout.ac_slope[t])
    return float(sign * layout.ac_offset[t])


@law
def _put_heater(
    programme: Programme, layout: _Layout, home: Home, t: int, k: int, sign: float
) -> float:
    """Put sign × (level after − kept × level before + draw − unserved); return the constant."""
    kept = kept_share(tank_of(home.tanks, k), home.hours)
    put(programme, layout.level[k, t + 1], sign)
    put(programme, layout.level[k, t], -sign * kept)
    put(programme, layout.unserved[k, t], -sign)
    return sign * _holding_kwh(home, t, k)


@law
def _holding_kwh(home: Home, t: int, k: int) -> float:
    """The heat that holds a tank at its starting level through step t."""
    leak_kwh = (1 - kept_share(tank_of(home.tanks, k), home.hours)) * home.tanks.level_kwh[k]
    return float(leak_kwh + home.hours * home.tanks.draw_kw[k, t])


@law
def _add_cycle_wear(
    programme: Programme, layout: _Layout, depths: DepthPrices, point: int, tie: float
) -> None:
    """Σ price / 2 × |change of a path that stays within depth / 2 of the stored energy|.

    The laziest such path moves by max(0, d − depth) in each half cycle of depth d that rainflow
    counts. The path of depth 0 is the stored energy itself.
    """
    stored = layout.stored[point]
    if point > 0:
        price = depths.price[0] + 4 * tie
        _put_change(programme, stored, layout.stored[point - 1], 1.0)
        close_term(programme, 0.0, price, -price / 2, 0.0)
    for j in range(1, len(depths.price)):
        path, price = layout.paths[point] + j - 1, depths.price[j]
        if point > 0:
            _put_change(programme, path, layout.paths[point - 1] + j - 1, 1.0)
            close_term(programme, 0.0, price, -price / 2, 0.0)
        for sign in (1.0, -1.0):
            _put_change(programme, path, stored, sign)
            close_term(programme, -depths.depth_kwh[j] / 2, 100 * price, 0.0, 0.0)


@law
def _add_curve(
    programme: Programme, layout: _Layout, home: Home, t: int, first: int, last: int
) -> None:
    """(energy stored, AC energy) lies in the convex hull of the curve's points `first` to `last`."""
    stored_kw, ac_kw, hours = home.reach.stored_kw, home.reach.ac_kw, home.hours
    after, before, heavy = (
        layout.stored[t + 1],
        layout.stored[t],
        PHYSICS_PENALTY * home.terms.scale,
    )
    for sign in (1.0, -1.0):
        _put_change(programme, after, before, sign)
        close_term(
            programme, -sign * hours * stored_kw[last if sign > 0 else first], heavy, 0.0, 0.0
        )
        corner = first if layout.ac[t] != ABSENT else last
        while corner < last:
            following = corner + 1
            for i in range(corner + 2, last + 1):
                turn = _slope(stored_kw, ac_kw, corner, i) - _slope(
                    stored_kw, ac_kw, corner, following
                )
                if sign * turn <= 0:
                    following = i
            slope = _slope(stored_kw, ac_kw, corner, following)
            _put_change(programme, after, before, sign * slope)
            put(programme, layout.ac[t], -sign)
            intercept_kwh = hours * (ac_kw[corner] - slope * stored_kw[corner])
            close_term(programme, sign * intercept_kwh, heavy, 0.0, 0.0)
            corner = following


@law
def _add_battery_bounds(programme: Programme, layout: _Layout, home: Home, t: int) -> float:
    """floor ≤ stored ≤ ceiling, and |AC power| ≤ the room that is left / taper.

    Calendar wear rides on the floor's term; the result takes back the constant that this adds.
    """
    battery, start_kwh, scale = home.task.battery, home.task.stored_kwh, home.terms.scale
    ageing = home.hours * home.task.wear.calendar_per_kwh_hour
    ageing *= 0.5 if t == len(home.fixed_kw) - 1 else 1.0
    for sign in (1.0, -1.0):
        edge_kwh = battery.ceiling_kwh if sign > 0 else battery.floor_kwh
        planned = home.reach.highest_kwh if sign > 0 else home.reach.lowest_kwh
        room_kwh, planned_kwh = sign * (edge_kwh - start_kwh), sign * (planned[t + 1] - start_kwh)
        put(programme, layout.stored[t + 1], sign)
        slope = min(sign, 0.0) * ageing
        close_term(programme, -max(room_kwh, 0.0), PHYSICS_PENALTY * scale, slope, 0.0)
        if planned_kwh < max(room_kwh, 0.0):
            put(programme, layout.stored[t + 1], sign)
            close_term(programme, -planned_kwh, LEVEL_PENALTY * scale, 0.0, 0.0)
        # While a battery is on its way back from beyond this edge, it does not move towards it.
        if battery.taper_hours > 0 and sign * (edge_kwh - planned[t]) >= 0:
            share = home.hours / battery.taper_hours
            put(programme, layout.stored[t], sign * share)
            offset_kwh = _put_ac(programme, layout, t, sign) - share * room_kwh
            penalty = PHYSICS_PENALTY if room_kwh >= 0 else LEVEL_PENALTY
            close_term(programme, offset_kwh, penalty * scale, 0.0, 0.0)
    return -ageing * max(start_kwh - battery.floor_kwh, 0.0)


@law
def _add_tank(programme: Programme, layout: _Layout, home: Home, t: int, k: int) -> None:
    """0 ≤ level ≤ capacity, 0 ≤ heater ≤ rating, 0 ≤ unserved ≤ draw, and the end target."""
    tanks, scale, level = home.tanks, home.terms.scale, layout.level[k, t + 1]
    heavy, start_kwh = PHYSICS_PENALTY * scale, tanks.level_kwh[k]
    for sign in (1.0, -1.0):
        upper = max(sign, 0.0)
        put(programme, level, sign)
        close_term(programme, sign * start_kwh - upper * tanks.capacity_kwh[k], heavy, 0.0, 0.0)
        offset_kwh = _put_heater(programme, layout, home, t, k, sign)
        close_term(programme, offset_kwh - upper * home.hours * tanks.power_kw[k], heavy, 0.0, 0.0)
        if layout.unserved[k, t] != ABSENT:
            put(programme, layout.unserved[k, t], sign)
            slope = (upper - 1) * UNSERVED_PENALTY * scale
            close_term(programme, -upper * home.hours * tanks.draw_kw[k, t], heavy, slope, 0.0)
    if t == len(home.fixed_kw) - 1:
        put(programme, level, -1.0)
        close_term(programme, tanks.target_kwh[k] - start_kwh, LEVEL_PENALTY * scale, 0.0, 0.0)


@law
def _put_net(programme: Programme, layout: _Layout, home: Home, t: int, sign: float) -> float:
    """Put sign × the net energy, and return its constant part."""
    offset_kwh: float = sign * home.hours * (home.fixed_kw[t] - home.terms.pv_kw[t])
    put(programme, layout.curtailed[t], sign)
    for k in range(len(layout.level)):
        offset_kwh += _put_heater(programme, layout, home, t, k, sign)
    return offset_kwh + _put_ac(programme, layout, t, sign)


@law
def _add_bill(programme: Programme, layout: _Layout, home: Home, t: int, tie: float) -> float:
    """The terms of `bill.hourly_cost`, with 0 ≤ curtailed ≤ PV. Returns the step's constant."""
    step, hours = step_terms(home.terms, t), home.hours
    offset_kwh = _put_net(programme, layout, home, t, 1.0)
    slope = step.price - step.weight * step.centre_kw
    close_term(programme, offset_kwh, max(step.fee, tie / 4), slope, step.weight / hours)
    if layout.curtailed[t] != ABSENT:
        put(programme, layout.curtailed[t], -1.0)
        close_term(programme, 0.0, PHYSICS_PENALTY * step.scale, -step.curtailment - tie, 0.0)
        put(programme, layout.curtailed[t], 1.0)
        close_term(programme, -hours * step.pv_kw, PHYSICS_PENALTY * step.scale, 0.0, 0.0)
    least_kw, most_kw = _net_range_kw(home, t)
    for sign, limit_kw, penalty in (
        (1.0, step.import_limit_kw, CONNECTION_PENALTY),
        (-1.0, step.export_limit_kw, CONNECTION_PENALTY),
        (1.0, step.highest_kw, SIGNAL_PENALTY),
        (-1.0, -step.lowest_kw, SIGNAL_PENALTY),
    ):
        if max(sign * least_kw, sign * most_kw) > limit_kw:
            offset_kwh = _put_net(programme, layout, home, t, sign) - hours * limit_kw
            close_term(programme, offset_kwh, penalty * step.scale, 0.0, 0.0)
    wear = home.task.wear
    resting = wear.calendar_per_hour + wear.calendar_per_kwh_hour * home.task.stored_kwh
    return hours * (resting + step.weight / 2 * step.centre_kw**2)


@law
def _read(
    home: Home,
    layout: _Layout,
    x: Floats,
    worth: Floats,
    objective: float,
    bound: float,
    iterations: int,
) -> Relaxed:
    steps, tanks, hours = len(home.fixed_kw), len(layout.level), home.hours
    stored_kwh, stored_worth = np.empty(steps + 1), np.empty(steps + 1)
    battery_kw, heater_kw = np.empty(steps), np.empty((tanks, steps))
    heat_worth = np.empty((tanks, steps))
    for point in range(steps + 1):
        stored_kwh[point] = home.task.stored_kwh + x[layout.stored[point]]
        stored_worth[point] = worth[layout.stored[point]]
    for t in range(steps):
        on_line_kwh = layout.ac_offset[t] + layout.ac_slope[t] * (stored_kwh[t + 1] - stored_kwh[t])
        battery_kw[t] = (x[layout.ac[t]] + on_line_kwh) / hours
        for k in range(tanks):
            kept = kept_share(tank_of(home.tanks, k), hours)
            rise_kwh = x[layout.level[k, t + 1]] - kept * x[layout.level[k, t]]
            heater_kw[k, t] = (
                rise_kwh + _holding_kwh(home, t, k) - x[layout.unserved[k, t]]
            ) / hours
            heat_worth[k, t] = worth[layout.level[k, t + 1]]
    return Relaxed(
        stored_kwh, battery_kw, heater_kw, stored_worth, heat_worth, objective, bound, iterations
    )
