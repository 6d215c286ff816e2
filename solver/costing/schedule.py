"""Arrival times. Vehicles never wait, and travel and service times are independent normals, so arrivals are normal."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..problem import Floats, Instance, Integers, Routes


@dataclass(frozen=True)
class Schedule:
    """Arrays with one entry per stop: the visits of each route in order, then its return to the depot (node 0)."""

    starts: Integers  # the index of each route's first stop, followed by the total number of stops
    route: Integers
    node: Integers
    delivery: Floats
    pickup: Floats
    distance: Floats  # of the leg that leads here
    travel_mean: Floats
    travel_variance: Floats
    service_mean: Floats
    service_variance: Floats
    arrival: Floats
    deviation: Floats  # the arrival's standard deviation


def schedule(instance: Instance, routes: Routes) -> Schedule:
    """Compute the schedule. Every customer in `routes` must exist; the routes need not be feasible otherwise."""
    stops = [stop for route in routes for stop in (*route.visits, (0, 0, 0))]
    customers, delivery, pickup = np.array(stops, dtype=np.float64).reshape(-1, 3).T
    node = customers.astype(np.int64)
    previous = np.roll(node, 1)  # a route's first stop follows the return of the route before
    lengths = np.array([len(route.visits) + 1 for route in routes], dtype=np.int64)
    starts = np.concatenate([[0], np.cumsum(lengths)])

    distance = instance.leg_distances(previous, node)
    if instance.travel_times is None:
        travel_mean = distance * instance.time_per_distance
    else:
        travel_mean = instance.travel_times[previous, node]
    if instance.travel_variances is None:
        travel_variance = instance.travel_variance + instance.travel_variance_ratio * travel_mean
    else:
        travel_variance = instance.travel_variances[previous, node]

    wants_delivery, wants_pickup = instance.delivery[node], instance.pickup[node]
    alpha = np.where(wants_delivery > 0, delivery / np.maximum(wants_delivery, 1), wants_pickup == 0)
    beta = np.where(wants_pickup > 0, pickup / np.maximum(wants_pickup, 1), 0.0)
    full = {name: values[node] for name, values in instance.services.items()}
    service_mean = alpha * full["delivery_time"] + beta * full["pickup_time"]
    service_variance = alpha**2 * full["delivery_variance"] + beta**2 * full["pickup_variance"]

    elapsed = np.stack([travel_mean + np.roll(service_mean, 1), travel_variance + np.roll(service_variance, 1)])
    for start, end in pairwise(starts.tolist()):
        elapsed[:, start:end] = elapsed[:, start:end].cumsum(axis=1)
    return Schedule(
        starts=starts,
        route=np.repeat(np.arange(len(routes)), lengths),
        node=node,
        delivery=delivery,
        pickup=pickup,
        distance=distance,
        travel_mean=travel_mean,
        travel_variance=travel_variance,
        service_mean=service_mean,
        service_variance=service_variance,
        arrival=np.repeat([route.departure for route in routes], lengths) + elapsed[0],
        deviation=np.sqrt(elapsed[1]),
    )
