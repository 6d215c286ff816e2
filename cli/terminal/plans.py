"""Shows and saves a plan, for `solve` and `check`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from ...solver.errors import InputError
from .output import print_table, say, show

if TYPE_CHECKING:
    from ...solver.costing import Evaluation
    from ...solver.problem import Instance, Routes

OutputFlag = Annotated[
    list[Path] | None,
    Option(
        "--output",
        "-o",
        metavar="FILE",
        help="Also write the plan: .json, .csv, .sol (VRPLIB), or a map as .png, .svg or .pdf. Repeatable.",
    ),
]


def check_outputs(outputs: Sequence[Path], *inputs: str | Path | None) -> None:
    from ...solver.output import check_destination

    for path in outputs:
        check_destination(path)
        if any(path.resolve() == Path(given).resolve() for given in inputs if given):
            raise InputError(f"{path}: is an input of this command, and would be overwritten; write to another file")


def write_outputs(outputs: Sequence[Path], instance: "Instance", routes: "Routes", **details: Any) -> None:
    from ...solver.output import write_plan

    for path in sorted(outputs, key=lambda path: path.suffix.lower() == ".sol"):  # .sol fails on split plans
        write_plan(path, instance, routes, **details)
        say(f"Wrote {path}")


def show_routes(instance: "Instance", routes: "Routes") -> None:
    from ...solver.output import plan_stops, time_text

    columns = ["route", "customer", "name", "deliver", "pick up", "load", "window", "arrival", "±", "late"]
    rows: list[list[Any]] = []
    for stops in plan_stops(instance, routes):
        first = stops[0]
        load = round(sum(stop.delivery for stop in stops), instance.decimals)
        rows.append([first.route, "leave", "", "", "", str(load), "", time_text(instance, first.departure), "", ""])
        for stop in stops:
            amounts = [str(amount) if stop.customer else "" for amount in (stop.delivery, stop.pickup)]
            ends = [time_text(instance, stop.ready) if stop.customer else "", time_text(instance, stop.due)]
            timing = [time_text(instance, stop.arrival), f"{stop.arrival_deviation:.1f}", f"{stop.chance_late:.0%}"]
            window = "..".join(ends) if any(ends) else ""
            rows.append(["", stop.customer or "return", stop.name, *amounts, str(stop.load), window, *timing])
    kept = [index for index in range(len(columns)) if any(row[index] != "" for row in rows)]
    print_table([columns[index] for index in kept], ([row[index] for index in kept] for row in rows))
    show()


def show_cost(instance: "Instance", evaluation: "Evaluation") -> None:
    parts = [
        ("vehicles", evaluation.vehicles, instance.fixed_cost),
        ("distance", evaluation.distance, instance.travel_cost),
        ("expected earliness", evaluation.earliness, instance.early_cost),
        ("expected lateness", evaluation.lateness, instance.late_cost),
        ("expected overtime", evaluation.overtime, instance.overtime_cost),
    ]
    rows: list[list[Any]] = [[name, amount, f"{price:g}", float(amount * price)] for name, amount, price in parts]
    print_table([instance.name, "amount", "price", "cost"], [*rows, ["total", "", "", float(evaluation.cost)]])
    show(
        f"Split customers: {evaluation.split_customers}; extra visits: {evaluation.extra_visits}; "
        f"visits with under a tenth of a customer's amounts: {evaluation.token_visits}."
    )


def mention_fleet(instance: "Instance", evaluation: "Evaluation") -> None:
    if instance.vehicles is not None and evaluation.vehicles > instance.vehicles:
        say(
            f"The plan uses {evaluation.vehicles} vehicles, more than the file's {instance.vehicles}. "
            "The model's fleet is unlimited; a higher --fixed-cost asks for fewer."
        )
