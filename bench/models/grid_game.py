"""The market on a grid as a `Game` among firms, the network's operator and an arbitrageur."""

from functools import partial

import numpy as np

import gnep
from bench.models.data import Data, placement
from bench.models.grid import EFFICIENCY, STORAGE_HOURS, grid_qp
from bench.models.stated import Block, Stated, flat, player_of_blocks


def grid_game(d: Data) -> Stated:
    """The wheeling fees are the multipliers of the shared constraint."""
    game, network = gnep.Game(), d.network
    intercept = game.parameter("intercept", d.intercept)
    firms = [_firm(game, d, number) for number in range(d.firms)]

    limit = network.limit[:, None]
    operator, lines = player_of_blocks(
        game,
        "operator",
        angle=Block((d.buses, d.hours), -d.swing, d.swing),
        flow=Block((len(limit), d.hours), -limit, limit),
    )
    drop = lines.angle[network.tail] - lines.angle[network.head]
    operator.subject_to(lines.flow - d.susceptance * drop == 0, name="kirchhoff")
    operator.minimize(0)
    exports = (placement(network.tail, d.buses) - placement(network.head, d.buses)) @ lines.flow

    trader = game.player("arbitrageur", size=(len(d.markets), d.hours))
    trader.subject_to(trader.x.sum(0) == 0, name="net_zero")
    traded = placement(d.markets, d.buses) @ trader.x

    demand = sum(v.sales for v in firms) + trader.x
    price = intercept - d.slope * demand
    given = intercept - d.slope * game.aggregate(demand, price_taking=True)
    excess = sum(v.withdrawn for v in firms) + traded + exports
    game.shared(excess[np.arange(d.buses) != network.hub] == 0, name="clearing")
    for v in firms:
        v.player.maximize((price * v.sales).sum() - (network.cost[v.plants] @ v.output).sum())
    trader.maximize((given * trader.x).sum())
    return Stated(game, partial(_residual, d, firms, lines))


def _firm(game: gnep.Game, d: Data, number: int) -> Data:
    """Its variables and own constraints, and what it withdraws at each bus."""
    plants, stores = np.flatnonzero(d.owner == number), np.flatnonzero(d.owner[d.stores] == number)
    power, by_store, bus = d.power[stores], (len(stores), d.hours), d.network.gen_bus
    firm, v = player_of_blocks(
        game,
        f"firm{number}",
        sales=Block((len(d.markets), d.hours)),
        output=Block((len(plants), d.hours), ub=d.network.pmax[plants, None]),
        charge=Block(by_store, ub=power),
        discharge=Block(by_store, ub=power),
        level=Block(by_store, ub=STORAGE_HOURS * power),
    )
    withdrawn = placement(d.markets, d.buses) @ v.sales - placement(bus[plants], d.buses) @ v.output
    if len(stores):
        withdrawn = withdrawn + placement(bus[d.stores[stores]], d.buses) @ (v.charge - v.discharge)
        lost = v.level - np.roll(v.level, 1, 1) - EFFICIENCY * v.charge + v.discharge
        firm.subject_to(lost == 0, name=f"storage{number}")
    if d.hours > 1:
        firm.subject_to(np.diff(v.output) <= d.ramp[plants], name=f"up{number}")
        firm.subject_to(np.diff(v.output) >= -d.ramp[plants], name=f"down{number}")
    firm.subject_to(withdrawn.sum(0) == 0, name=f"balance{number}")
    return Data(**vars(v), player=firm, plants=plants, stores=stores, withdrawn=withdrawn)


def _residual(d: Data, firms: list[Data], lines: Data, result: gnep.Result) -> float:
    """That of the QP, with the game's answer put in the order of its columns and rows."""
    value, multiplier = result.value, result.multiplier
    output, ramping = np.zeros((len(d.owner), d.hours)), np.zeros((len(d.owner), d.hours - 1))
    battery, storage = np.zeros((3, len(d.stores), d.hours)), np.zeros((len(d.stores), d.hours))
    for number, v in enumerate(firms):
        output[v.plants] = value(v.output)
        if d.hours > 1:
            ramping[v.plants] = multiplier(f"up{number}") - multiplier(f"down{number}")
        if len(v.stores):
            battery[:, v.stores] = value(v.charge), value(v.discharge), value(v.level)
            storage[v.stores] = multiplier(f"storage{number}")
    sales, arbitrage = [value(v.sales) for v in firms], value("arbitrageur")
    demand = sum(sales) + arbitrage
    balance = [multiplier(f"balance{number}") for number in range(d.firms)]
    network = map(multiplier, ("kirchhoff", "net_zero", "clearing"))
    x = flat(sales, output, battery, value(lines.angle), value(lines.flow), arbitrage, demand)
    y = flat(d.intercept - d.slope * demand, balance, ramping, storage, *network)
    return grid_qp(d).residual(x, y)
