"""Workloads by name, at any size and seed."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

from gnep.library import workloads

#: For each size argument: the power of the scale by which it grows, and its least value.
_GROWTH = {
    "charging": [(1, 4)],
    "cournot": [(0.5, 4)],
    "congestion": [(1, 20)],
    "control": [(0, 1), (1, 4)],
    "obstacle": [(0.5, 12)],
    "min_max": [(0.5, 20), (0.5, 20)],
    "dense_game": [(0.5, 3), (0, 1), (0.5, 5)],
}


@dataclass(frozen=True)
class Workload:
    """A call of one of the generators in `gnep.library.workloads`."""

    generator: str
    sizes: tuple[int, ...]
    options: dict[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        sizes = [f"{size:_}" if size >= 10_000 else str(size) for size in self.sizes]
        options = [f"{name}={value}" for name, value in self.options.items()]
        return f"{self.generator}({', '.join(sizes + options)})"

    @cached_property
    def model(self) -> Any:
        return getattr(workloads, self.generator)(*self.sizes, **self.options)

    @property
    def has_lcp(self) -> bool:
        return self.generator in ("charging", "cournot", "control", "obstacle")

    def scaled(self, scale: float, seed: int = 0) -> Self:
        """The same with about `scale` times the data, and another seed if it has one."""
        growth = zip(self.sizes, _GROWTH[self.generator], strict=True)
        sizes = tuple(max(round(size * scale**power), least) for size, (power, least) in growth)
        seeded = {"seed": seed} if seed and self.generator != "obstacle" else {}
        return replace(self, sizes=sizes, options=self.options | seeded)


def _call(generator: str, *sizes: int, **options: Any) -> Workload:
    return Workload(generator, sizes, options)


WORKLOADS = {
    "charging": _call("charging", 10_000),
    "cournot": _call("cournot", 100),
    "cournot-no-potential": _call("cournot", 100, potential=False),
    "control": _call("control", 20, 1280),
    "obstacle": _call("obstacle", 500),
    "obstacle-wind": _call("obstacle", 500, wind=50),
    "obstacle-swirl": _call("obstacle", 500, swirl=50),
    "min-max": _call("min_max", 500, 1000),
    "dense": _call("dense_game", 100, 5, 1000),
    "dense-tiny": _call("dense_game", 3, 4, 5),
    "charging-small": _call("charging", 50, potential=False),
    "congestion": _call("congestion", 10_000),
}
