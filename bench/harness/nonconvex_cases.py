"""A family of trajectory games, solved in turn by gnep and Ipopt, with every answer checked."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

import gnep
from bench.harness.timing import Missing, timed
from bench.models import robots
from bench.models.robots_game import trajectory_game

_DISTURBED = 0, 0, 1, 1  # heading and speed: a jump in position could break a gap for good


@dataclass(frozen=True)
class Family:
    generator: str
    players: int
    horizon: int

    def __str__(self) -> str:
        return f"{self.generator}({self.players}, {self.horizon})"

    def scenario(self, seed: int, ops: ModuleType = np) -> robots.Scenario:
        return getattr(robots, self.generator)(self.players, self.horizon, seed, ops)


class Run(NamedTuple):
    result: gnep.Result
    seconds: float
    verdict: str | None  #: The check's, if gnep says `SOLVED`.
    peer_seconds: float | None  #: None without a potential.
    peer_verdict: str | None  #: The check's, if Ipopt converged.

    @property
    def wrong(self) -> bool:
        return self.verdict not in (None, robots.NASH)


class Revisit(NamedTuple):
    """What it costs to come back to an equilibrium."""

    iterations: int  #: Of a solve from it, as a vector.
    solved: bool
    verify_seconds: float
    verified: bool


class Contest:
    """Both solvers and the check, each built once and warmed up, outside every timing."""

    def __init__(self, family: Family, repeats: int) -> None:
        try:
            import casadi

            from bench.models.robots_check import LocalNashCheck
            from bench.models.robots_potential import Potential
        except ModuleNotFoundError:
            raise Missing("CasADi is not installed") from None
        self._family, self._repeats, self._turn = family, repeats, 0
        first, symbolic = family.scenario(0), family.scenario(0, casadi)
        self._solver = gnep.Solver(trajectory_game(first), threads=1)
        self._peer = Potential(symbolic) if first.potential else None
        self._check = LocalNashCheck(symbolic)
        self.revisit(self.cold(0).result)

    def cold(self, seed: int) -> Run:
        scenario = self._family.scenario(seed)
        return self._run(scenario, scenario.coasting())

    def receding(self, seed: int, steps: int, noise: float) -> Iterator[Run]:
        """The steps after a cold solve. gnep's plans drive, so both solvers get the same games."""
        scenario, rng = self._family.scenario(seed), np.random.default_rng(seed)
        guess = scenario.coasting()
        result = self._solve(scenario, guess)
        for _ in range(steps):
            plans = result.x.reshape(guess.shape) if result.success else guess
            jolt = noise * rng.standard_normal(scenario.start.shape) * _DISTURBED
            scenario, guess = scenario.advance(plans, jolt)
            run = self._run(scenario, guess)
            result = run.result
            yield run

    def revisit(self, result: gnep.Result) -> Revisit:
        """`result` must be the latest, as the solver still holds its game."""
        verify = partial(gnep.verify, self._solver.problem, result.x, local=True)
        seconds, verification = self._least(verify)
        again = self._solver.solve(result.x)
        return Revisit(again.iterations, again.success, seconds, verification.is_equilibrium)

    def _solve(self, scenario: robots.Scenario, guess: np.ndarray) -> gnep.Result:
        self._solver.update(start=scenario.start)
        return self._solver.solve(guess.ravel())

    def _run(self, scenario: robots.Scenario, guess: np.ndarray) -> Run:
        sides = {"gnep": self._solve} | ({"Ipopt": self._peer} if self._peer else {})
        self._turn += 1  # they take turns to go first, into the caches that the check has left
        order = list(sides)[:: 1 if self._turn % 2 else -1]
        runs = {side: self._least(partial(sides[side], scenario, guess)) for side in order}
        seconds, result = runs["gnep"]
        peer_seconds, (plans, converged) = runs.get("Ipopt", (None, (None, False)))
        verdict = self._check(scenario, result.x.reshape(guess.shape)) if result.success else None
        peer_verdict = self._check(scenario, plans) if converged else None
        return Run(result, seconds, verdict, peer_seconds, peer_verdict)

    def _least(self, call: Callable[[], Any]) -> tuple[float, Any]:
        return min((timed(call) for _ in range(self._repeats)), key=lambda run: run[0])
