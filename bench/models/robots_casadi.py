"""A trajectory game's KKT function in CasADi's SX, with gnep's order of unknowns and its signs."""

import math

import casadi as ca

from bench.models.robots import INPUTS, STATES, Scenario


def kkt_functions(scenario: Scenario, condensed: bool, cse: bool) -> tuple[ca.Function, ...]:
    """The function and its Jacobian, each of the unknowns and of the players' starts."""
    players, width = len(scenario.start), INPUTS if condensed else STATES + INPUTS
    start = ca.SX.sym("start", STATES, players)
    variables = [ca.SX.sym(f"car{i}", width * scenario.horizon) for i in range(players)]
    plans = [ca.reshape(own, width, scenario.horizon).T for own in variables]
    motion = _condensed_motion if condensed else _full_motion
    motions = [motion(scenario, plan, start[:, i]) for i, plan in enumerate(plans)]
    xs = [x for x, _, _ in motions]

    gradients, multipliers, slacks = [], [], []
    for i, (x, u, slack) in enumerate(motions):
        if road := scenario.road(i, x):
            slack = ca.vertcat(slack, _by_stage(road))
        multiplier = ca.SX.sym(f"own{i}", slack.numel())
        lagrangian = ca.sum1(scenario.cost(i, xs, u)) - ca.dot(multiplier, slack)
        gradients.append(ca.gradient(lagrangian, variables[i]))
        multipliers.append(multiplier)
        slacks.append(slack)
    # The shared term is the same in every Lagrangian, so one sweep serves all players.
    apart, joint = _by_stage(scenario.separations(xs)), ca.vertcat(*variables)
    common = ca.SX.sym("apart", apart.numel())
    stationarity = ca.vertcat(*gradients) - ca.gradient(ca.dot(common, apart), joint)

    z, f = ca.vertcat(joint, *multipliers, common), ca.vertcat(stationarity, *slacks, apart)
    inputs, options = [z, ca.vec(start)], {"cse": cse}
    return (
        ca.Function("value", inputs, [f], options),
        ca.Function("jacobian", inputs, [ca.jacobian(f, z)], options),
    )


def _full_motion(scenario: Scenario, plan: ca.SX, start: ca.SX) -> tuple[list, list, ca.SX]:
    """The states, the inputs and the defects of the dynamics."""
    states, u = plan[:, :STATES], ca.horzsplit(plan[:, STATES:])
    after = scenario.step(ca.horzsplit(ca.vertcat(start.T, states[:-1, :])), u)
    return ca.horzsplit(states), u, ca.vec((ca.horzcat(*after) - states).T)


def _condensed_motion(scenario: Scenario, plan: ca.SX, start: ca.SX) -> tuple[list, list, ca.SX]:
    """The states, the inputs and the slacks of the states' limits."""
    states, lb, ub = [ca.vertsplit(start)], scenario.lb, scenario.ub
    for row in ca.vertsplit(plan):
        states.append(scenario.step(states[-1], ca.horzsplit(row)))
    x = [ca.vertcat(*column) for column in zip(*states[1:], strict=True)]
    slacks = [x[k] - lb[k] for k in range(STATES) if math.isfinite(lb[k])]
    slacks += [ub[k] - x[k] for k in range(STATES) if math.isfinite(ub[k])]
    return x, ca.horzsplit(plan), ca.vertcat(*slacks)


def _by_stage(columns: list) -> ca.SX:
    return ca.vec(ca.horzcat(*columns).T)
