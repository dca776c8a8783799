"""`gnep demo`: a fleet of electric cars charges under a grid limit."""

import argparse
from time import perf_counter

from gnep._cli import exit_codes
from gnep._problems.game import Game
from gnep._solving.solver import solve

#: Characters in the bar of an hour whose load is at the limit.
_BAR_WIDTH = 20
#: A smaller price of the grid is rounding, and does not mark the hour as at the limit.
_LEAST_TOLL = 1e-9


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--cars", type=_count, default=10_000, help="the number of players (default: 10000)"
    )


def run(arguments: argparse.Namespace) -> int:
    from gnep.library import workloads  # Here, so that the other commands start without it.

    count = arguments.cars
    fleet = workloads.charging_fleet(count, potential=False)
    print(
        f"{count:,} cars each choose how much to charge in each of 24 hours. The price rises with\n"
        "the mean load, and the grid limits that load. Cars differ in how much they mind the\n"
        "price, so no single optimization problem gives their equilibrium.\n"
    )
    began = perf_counter()
    game = Game()
    cars = game.population("cars", count=count, size=24, lb=0, ub=fleet["power"][:, None])
    need, wear, taste, sensitivity = (
        cars.data(fleet[name]) for name in ("need", "wear", "taste", "sensitivity")
    )
    load = cars.total(cars.x) / count
    price = fleet["base"] + load
    cars.minimize((sensitivity * price + taste) @ cars.x + wear * (cars.x**2).sum() / 2)
    cars.subject_to(cars.x.sum() == need, name="need")
    game.shared(load <= fleet["capacity"], name="grid")

    result = solve(game, verbose=True)
    if not result.success:
        return exit_codes.NOT_SOLVED
    seconds = perf_counter() - began
    # The limit is on the mean load, so a car pays 1 / count of its multiplier for each kWh.
    tolls = result.multiplier("grid") / count
    print(f"\n{'hour':>5} {'price':>6} {'grid price':>11} {'load (kW per car)':>18}")
    hours = zip(result.value(price), tolls, result.value(load), fleet["capacity"], strict=True)
    for hour, (paid, toll, used, limit) in enumerate(hours):
        bar = "#" * round(_BAR_WIDTH * used / limit)
        if toll > _LEAST_TOLL:
            bar += " at the limit"
        print(f"{hour:5d} {paid:6.2f} {max(toll, 0):11.3f} {used:18.3f} {bar}".rstrip())
    print(f"\nBuilt and solved in {seconds:.2f} s.")
    return exit_codes.SUCCESS


def _count(text: str) -> int:
    if not text.replace("_", "").isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"needs a whole number of at least 1, not {text!r}")
    return int(text)
