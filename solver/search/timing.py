"""Legs, service and the expected penalty of an arrival."""

import math

import numpy as np

from .compiler import inlined
from .state import Search

LEAST_VARIANCE = 1e-18  # stands in for none, so that nothing divides by zero

# The standard normal's loss function, upper tail and density, at each 1/32 up to 6, where all become 0.
_STEPS, _REACH = 32, 6.0
_Z = np.arange(int(_STEPS * _REACH)) / _STEPS
_TAIL = np.array([math.erfc(z / math.sqrt(2)) / 2 for z in _Z])
_DENSITY = np.array([math.exp(-z * z / 2) / math.sqrt(2 * math.pi) for z in _Z])
_NORMAL = np.vstack([np.column_stack([_DENSITY - _Z * _TAIL, _TAIL, _DENSITY]), np.zeros(3)]).round(12).ravel()


@inlined
def distance(search: Search, origin: int, target: int) -> float:
    if search.model.has_distances:
        return search.distances[origin, target]
    # Faster than a matrix that does not fit the processor's cache.
    one, other = search.nodes[origin], search.nodes[target]
    return math.sqrt((one.x - other.x) * (one.x - other.x) + (one.y - other.y) * (one.y - other.y))


@inlined
def leg(search: Search, origin: int, target: int) -> tuple[float, float, float]:
    """Its distance, mean time and variance."""
    model = search.model
    length = distance(search, origin, target)
    time = search.travel_times[origin, target] if model.has_travel_times else length * model.time_per_distance
    if model.has_travel_variances:
        return length, time, search.travel_variances[origin, target]
    return length, time, model.travel_variance + model.travel_variance_ratio * time


@inlined
def service(search: Search, customer: int, delivery: int, pickup: int) -> tuple[float, float]:
    """The mean and variance of a visit's duration."""
    node = search.nodes[customer]
    delivered = delivery / node.delivery if node.delivery else (0.0 if node.pickup else 1.0)
    picked = pickup / node.pickup if node.pickup else 0.0
    return (
        delivered * node.delivery_time + picked * node.pickup_time,
        delivered * delivered * node.delivery_variance + picked * picked * node.pickup_variance,
    )


@inlined
def _normal(z: float) -> tuple[float, float, float]:
    """Loss, tail and density at z >= 0, by Taylor's series from the table. The loss is within 3e-7."""
    scaled = min(z, _REACH) * _STEPS
    row = np.uint32(np.int32(scaled + 0.5))
    offset = (scaled - row) * (1 / _STEPS)
    at = np.uint32(3) * row
    loss, tail, density = _NORMAL[at], _NORMAL[at + np.uint32(1)], _NORMAL[at + np.uint32(2)]
    return loss - offset * (tail - 0.5 * density * offset), tail - density * offset, density


@inlined
def penalty_curve(search: Search, customer: int, arrival: float, variance: float) -> tuple[float, float, float]:
    """The expected cost of earliness and lateness, with its first and second derivative by the mean arrival."""
    node = search.nodes[customer]
    spread = math.sqrt(variance)
    inverse = 1 / spread
    early, late = node.ready - arrival, arrival - node.due
    early_loss, early_tail, early_density = _normal(abs(early) * inverse)
    late_loss, late_tail, late_density = _normal(abs(late) * inverse)
    return (
        node.early_cost * (max(early, 0.0) + spread * early_loss)
        + node.late_cost * (max(late, 0.0) + spread * late_loss),
        node.late_cost * (0.5 + math.copysign(0.5 - late_tail, late))
        - node.early_cost * (0.5 + math.copysign(0.5 - early_tail, early)),
        (node.early_cost * early_density + node.late_cost * late_density) * inverse,
    )


@inlined
def penalty(search: Search, customer: int, arrival: float, variance: float) -> float:
    return penalty_curve(search, customer, arrival, max(variance, LEAST_VARIANCE))[0]


@inlined
def least_penalty(search: Search, customer: int, earliest: float, latest: float) -> float:
    """A lower bound on the penalty of a mean arrival between these times, whatever its variance."""
    node = search.nodes[customer]
    return node.early_cost * max(node.ready - latest, 0.0) + node.late_cost * max(earliest - node.due, 0.0)


@inlined
def likely_excess(search: Search, first: int, beyond: int, shift: float) -> float:
    """A low guess at `excess` in constant time, for the stops from `first` to just before `beyond`.

    The penalties bend away from their tangents like a parabola at first, and like a line past a standard deviation.
    """
    one, other, size = search.stops[first], search.stops[beyond], abs(shift)
    bend = min(0.5 * size * (one.tail_curvature - other.tail_curvature), one.tail_density - other.tail_density)
    return search.settings.bend_weight * size * bend


@inlined
def likely_tail_excess(search: Search, first: int, shift: float) -> float:
    """The same for all stops from `first` on."""
    stop, size = search.stops[first], abs(shift)
    bend = size * min(0.5 * size * stop.tail_curvature, stop.tail_density)
    return search.settings.bend_weight * max(bend, search.model.late_cost * (shift - stop.tail_slack))


@inlined
def excess(search: Search, first: int, last: int, shift: float, added_variance: float, limit: float) -> float:
    """How far the penalties of these stops, shifted, lie above their tangents. Gives up on reaching `limit`.

    A penalty is jointly convex in the mean and the standard deviation, so no stop lowers this sum: it is safe to
    stop early, and the tangents alone are a lower bound, which suffix sums give in constant time.
    """
    total = 0.0
    for index in range(first, last + 1):
        stop = search.stops[index]
        total += penalty(search, stop.customer, stop.arrival + shift, stop.arrival_variance + added_variance)
        total -= stop.penalty + shift * stop.slope + min(added_variance, 0.0) * stop.curvature
        if total >= limit:
            break
    return total
