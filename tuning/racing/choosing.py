"""The race's decisions, each a function of the forecast: whom to run, whom to drop, and who leads."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .forecast import Forecast
from .trials import Objective

DROP_RISK = 0.005  # of each look at each trial
TIME_RISK = 0.1  # that the trial which shows another to be worse is in truth the slower, or over the cap
CONTENDERS = 24
LOOK_AHEAD = 4  # runs; one noisy run alone would seldom change the leader, and so would seem worthless


def in_play(forecast: Forecast, rows: NDArray, objective: Objective, random: np.random.Generator) -> NDArray:
    """The rows that may well be fast enough. For the front, each call draws a cap, and so aims at another part."""
    cap = objective.cap
    if objective.kind == "front":
        cap = float(np.exp(random.uniform(*np.log(np.quantile(forecast.seconds[rows], [0.03, 1.0])))))
    fast = rows[~forecast.over(cap, random.standard_normal())[rows]]
    return fast if len(fast) else rows[np.argsort(forecast.seconds[rows])[:3]]


def promise(forecast: Forecast, rows: NDArray, leader: int) -> NDArray:
    """Each row's expected improvement on the leader."""
    difference, spread = forecast.cost.differences(rows, np.array([leader]))
    return _expected_gain(difference[:, 0], spread[:, 0])


def worth_of_a_run(forecast: Forecast, rows: NDArray, waiting: NDArray) -> tuple[NDArray, NDArray]:
    """The contenders among the rows, and how much more runs of each would improve the final choice.

    `waiting` has a row for each run that the forecast does not know yet.
    """
    leader = rows[np.argmin(forecast.cost.mean[rows])]
    others = rows[rows != leader]
    contenders = np.array([leader, *others[np.argsort(-promise(forecast, others, leader))[:CONTENDERS]]])
    noise = forecast.cost.fit.run_variance
    covariance = forecast.cost.covariance(contenders, contenders)
    if len(waiting):
        link = forecast.cost.covariance(contenders, waiting)
        among = forecast.cost.covariance(waiting, waiting) + noise * np.eye(len(waiting))
        covariance -= link @ np.linalg.solve(among, link.T)
    # How far runs of each column would move each row's difference from the leader.
    moves = np.abs(covariance - covariance[0]) / np.sqrt(np.maximum(np.diag(covariance), 0) + noise / LOOK_AHEAD)
    behind = forecast.cost.mean[contenders] - forecast.cost.mean[leader]
    return contenders, _expected_gain(behind[:, None], np.maximum(moves, 1e-12)).sum(axis=0)


def losers(forecast: Forecast, rows: NDArray, objective: Objective) -> dict[int, int | None]:
    """The rows shown to be worse, each with the row that shows it, or None if it is over the cap."""
    limit, sure = forecast.quantile(DROP_RISK), forecast.quantile(TIME_RISK)
    if not np.isfinite(limit):
        return {}
    difference, spread = forecast.cost.differences(rows, rows)
    may_judge = np.broadcast_to(~forecast.over(objective.cap, sure)[rows], difference.shape)
    if objective.kind == "front":
        slower, doubt = forecast.time.differences(rows, rows)
        may_judge = may_judge & (slower > sure * doubt)
    else:  # against the leader alone: the luckiest of many comparisons would drop too eagerly
        best = np.where(may_judge[0], forecast.cost.mean[rows], np.inf).argmin()
        may_judge = may_judge & (np.arange(len(rows)) == best)
    evidence = np.where(may_judge, difference / spread, 0)
    found: dict[int, int | None] = {
        int(row): int(rows[judges.argmax()]) for row, judges in zip(rows, evidence, strict=True) if judges.max() > limit
    }
    fastest = rows[np.argmin(forecast.seconds[rows])]  # stays, so that a cap that none meets still has an answer
    return found | {int(row): None for row in rows[forecast.over(objective.cap, -limit)[rows]] if row != fastest}


def ranking(forecast: Forecast, rows: NDArray, objective: Objective, start: int = 0) -> list[int]:
    """The rows that deserve the finals, the most deserving first."""
    fast = rows[~forecast.over(objective.cap)[rows]]
    if not len(fast):
        return [int(row) for row in rows[np.argsort(forecast.seconds[rows])]]
    if objective.kind == "cost":
        leader = int(fast[np.argmin(forecast.cost.mean[fast])])
        others = rows[rows != leader]
        chance = 1.0
        if objective.cap is not None:
            room = np.log(objective.cap / forecast.seconds[others])
            chance = special.ndtr(room / np.maximum(forecast.time_spread[others], 1e-9))
        return [leader, *map(int, others[np.argsort(-chance * promise(forecast, others, leader))])]
    log_seconds = np.log(forecast.seconds)
    members = front(forecast.cost.mean, log_seconds, fast)
    ranked = [knee(forecast.cost.mean, log_seconds, members, start)]
    while left := [row for row in members if row not in ranked]:
        ranked.append(max(left, key=lambda row: np.abs(log_seconds[ranked] - log_seconds[row]).min()))
    return ranked


def front(costs: NDArray, times: NDArray, rows: NDArray) -> list[int]:
    """The rows that no other beats in both, the fastest first."""
    members: list[int] = []
    for row in sorted(map(int, rows), key=lambda row: (times[row], costs[row])):
        if not members or costs[row] < costs[members[-1]]:
            members.append(row)
    return members


def gaps_to_front(forecast: Forecast, rows: NDArray) -> NDArray:
    """How much dearer each row is than the cheapest that is no slower."""
    costs, seconds = forecast.cost.mean[rows], forecast.seconds[rows]
    return costs - np.where(seconds <= seconds[:, None], costs, np.inf).min(axis=1, initial=np.inf)


def knee(costs: NDArray, times: NDArray, members: list[int], start: int) -> int:
    """The member farthest below the line between the front's ends, or the cheapest if none is below it.

    Where some members beat the start in both cost and time, it is one of those.
    """
    fastest, cheapest = members[0], members[-1]
    slope = (costs[cheapest] - costs[fastest]) / (times[cheapest] - times[fastest] or 1)
    gains = [row for row in members if costs[row] < costs[start] and times[row] <= times[start]]
    return min(reversed(gains or members), key=lambda row: round(costs[row] - slope * times[row], 12))


def _expected_gain(behind: NDArray, spread: NDArray) -> NDArray:
    """The mean of max(0, -x) for a normal x."""
    z = -behind / spread
    return spread * np.maximum(
        z * special.ndtr(z) + np.exp(-(np.minimum(np.abs(z), 37) ** 2) / 2) / np.sqrt(2 * np.pi), 0
    )
