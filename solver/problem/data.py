"""The fields of an instance, before they are validated."""

from dataclasses import dataclass, field

from .amounts import Integers
from .metrics import Floats


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class InstanceData:
    name: str = "instance"
    instance_class: str = "other"
    names: tuple[str, ...] | None = None
    vehicles: int | None = None  # the fleet size that the file states; it does not limit a solution
    clock: bool = False  # times are minutes after midnight

    capacity: int
    delivery: Integers
    pickup: Integers
    decimals: int = 0  # capacity, delivery and pickup are in units of 10**-decimals

    ready: Floats
    due: Floats
    delivery_time: Floats
    pickup_time: Floats
    delivery_variance: Floats | None = None  # per customer; overrides `service_variance`
    pickup_variance: Floats | None = None
    whole_stop: bool = False  # service times are per stop, so a delivery and a pickup take half each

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
        """Convert an internal integer amount back to the unit of the user's file."""
        return units / 10**self.decimals if self.decimals else units

    def label(self, customer: int) -> str:
        """A customer as messages name it: its number, and its name if it has one."""
        return f"customer {customer}" + (f" ({self.names[customer]})" if self.names and self.names[customer] else "")
