"""gnep beside the fastest peer on each reference workload: `python -m bench.peers`."""

import argparse
import sys
from typing import NamedTuple

from bench.harness import checks, gnep_entrants, options, peer_entrants, report
from bench.harness.cases import WORKLOADS, Workload
from bench.harness.timing import Entrant, Failed, Measurement, Missing, measure


class Row(NamedTuple):
    workload: str
    peer: Entrant
    must_reach: float  #: The peer's time over gnep's.
    aim: float
    other_settings: tuple[Entrant, ...] = ()  #: Which is fastest depends on the machine.


_PIQP, _MULTISTAGE = peer_entrants.piqp("sparse_ldlt"), peer_entrants.piqp("sparse_multistage")
ROWS = {
    "charging": Row("charging", _PIQP, 5, 15),
    "cournot": Row("cournot", _PIQP, 3, 10),
    "cournot-no-potential": Row("cournot-no-potential", peer_entrants.petsc("vinewtonssls"), 8, 30),
    "control": Row("control", _PIQP, 3, 10, other_settings=(_MULTISTAGE,)),
    "obstacle": Row("obstacle", _PIQP, 3, 10),
    "obstacle-wind": Row("obstacle-wind", peer_entrants.petsc("vinewtonrsls"), 2, 10),
    "obstacle-swirl": Row("obstacle-swirl", peer_entrants.petsc("vinewtonrsls"), 2, 10),
    "min-max": Row("min-max", peer_entrants.CLARABEL, 4, 15),
    "dense": Row("dense", peer_entrants.DAQP, 2, 5),
    "dense-tiny": Row("dense-tiny", peer_entrants.DAQP, 1 / 20, 1),
    "charging-small": Row("charging-small", peer_entrants.NASHOPT, 300, 1000),
}


def gnep_entrant(workload: Workload, chosen: argparse.Namespace) -> Entrant:
    entrant = gnep_entrants.NATURAL[workload.generator]
    if workload.has_lcp and (chosen.lcp or chosen.shuffle):
        entrant = gnep_entrants.SHUFFLED_LCP if chosen.shuffle else gnep_entrants.LCP
    return entrant


class Comparison:
    """The table of times, and the table of how each answer was reached and checked."""

    def __init__(self, chosen: argparse.Namespace) -> None:
        self.chosen = chosen
        self.speed = report.Table(
            "peers",
            *("Workload", "gnep", "Iterations", "Linear solver", "Peer", "Its time", "gnep is"),
            *("Must reach", "Aim", "Target"),
        )
        self.accuracy: list[tuple] = []

    def _measure_peer(self, name: str) -> Measurement:
        workload, chosen = options.varied(WORKLOADS[name], self.chosen), self.chosen
        entrants = ROWS[name].peer, *ROWS[name].other_settings
        runs = [measure(peer, workload, chosen.peer_repeats, chosen.threads) for peer in entrants]
        return min(runs, key=lambda run: run.seconds)

    def run(self, row: Row) -> None:
        chosen, workload = self.chosen, options.varied(WORKLOADS[row.workload], self.chosen)
        label = f"`{workload}`"
        cells = [label]
        try:
            entrant = gnep_entrant(workload, chosen)
            ours = measure(entrant, workload, chosen.repeats, chosen.threads)
            facts = ours.facts
            cells += [report.duration(ours.seconds), facts["iterations"], facts["linear_solver"]]
            if chosen.gnep_only:
                cells += [""] * 5 + [split(ours)]
            else:
                cells += self._against(row, label, ours, self._measure_peer(row.workload))
        except (Missing, Failed) as error:
            self.speed.note(workload, error)
            cells.append("skipped" if isinstance(error, Missing) else "**failed**")
        self.speed.add(*cells)

    def _against(self, row: Row, label: str, ours: Measurement, theirs: Measurement) -> list:
        distance, ratio = checks.distance(ours.x, theirs.x), theirs.seconds / ours.seconds
        if not distance <= checks.AGREEMENT:
            raise Failed(f"the answers of gnep and {row.peer.name} differ by {distance:.1e}")
        residuals = (f"{value:.0e}" for value in (ours.residual, theirs.residual, distance))
        peer = f"{row.peer.name}, {theirs.facts['version']}"
        self.accuracy.append((label, peer, theirs.facts["iterations"], *residuals))
        ratios = map(report.comparison, (ratio, row.must_reach, row.aim))
        target = "aim met" if ratio >= row.aim else report.verdict(ratio >= row.must_reach)
        return [row.peer.name, report.duration(theirs.seconds), *ratios, target]

    def finish(self) -> None:
        self.speed.finish(self.chosen)
        columns = "Its iterations", "gnep's residual", "The peer's", "Distance"
        table = report.Table("accuracy", "Workload", "Peer and version", *columns)
        for cells in self.accuracy:
            table.add(*cells)
        table.finish(self.chosen)


def split(ours: Measurement) -> str:
    return ", ".join(f"{part} {report.duration(time)}" for part, time in ours.parts().items())


def main() -> int:
    parser = options.parser(__doc__, ROWS, repeats=5)
    add = parser.add_argument
    add("--peer-repeats", type=int, default=3, help="runs of a peer; above 1, quick ones get more")
    add("--gnep-only", action="store_true", help="skip the peers, and show how gnep's time splits")
    add("--lcp", action="store_true", help="give gnep a bare LCP, where a workload has that form")
    add("--shuffle", action="store_true", help="the same, with its variables in a random order")
    chosen = options.parse(parser, "gnep_only", "lcp", "shuffle")
    print(report.machine(chosen.threads))
    tables = Comparison(chosen)
    for name in chosen.rows or ROWS:
        tables.run(ROWS[name])
    tables.finish()
    return int(tables.speed.failed)


if __name__ == "__main__":
    sys.exit(main())
