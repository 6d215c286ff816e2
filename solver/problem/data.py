"""The fields of an instance, before they are validated."""

from dataclasses import dataclass, field

from .amounts import Integers
from .metrics import Floats


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class InstanceData:
    name: str = "instance"
    instance_class: str = "other"
    names: tuple[str, ...] | None = None
    vehicles: int | None = None  # the file's fleet, which is no limit
    clock: bool = False  # times are minutes after midnight

    capacity: int
    delivery: Integers
    pickup: Integers
    decimals: int = 0  # the three above count units of 10**-decimals

    ready: Floats
    due: Floats
    delivery_time: Floats
    pickup_time: Floats
    delivery_variance: Floats | None = None  # each customer's own, in place of `service_variance`
    pickup_variance: Floats | None = None
    whole_stop: bool = False  # the four above are a whole stop's, so halved where both directions are served

    coordinates: Floats | None = None
    metric: str = "euclidean"
    rounding: str = "none"
    distances: Floats | None = None
    travel_times: Floats | None = None
    travel_variances: Floats | None = None
    time_per_distance: float = 1.0

    fixed_cost: float = 100.0
    travel_cost: float = 1.0
    early_cost: float = 0.1
    late_cost: float = 1.0
    overtime_cost: float = 0.0
    travel_variance: float = 1.0
    travel_variance_ratio: float = 0.0
    service_variance: float = 20.0
    service_variance_ratio: float = 0.0

    notes: tuple[str, ...] = field(default=())  # what a reader ignored or assumed

    @property
    def n(self) -> int:
        return len(self.delivery) - 1

    @property
    def k_min(self) -> int:
        """The least number of vehicles that can carry the amounts."""
        return max(1, -(-int(max(self.delivery.sum(), self.pickup.sum())) // self.capacity))

    def amount(self, units: float) -> float:
        """A number of smallest units, in the unit of the user's file."""
        return units / 10**self.decimals if self.decimals else units

    def label(self, customer: int) -> str:
        """How messages call a customer: its number, and its name if it has one."""
        return f"customer {customer}" + (f" ({self.names[customer]})" if self.names and self.names[customer] else "")
