from typing import Any

from gnep._typing import Indices

class Scanner:
    def __init__(self, data: bytes, at: int, line: int, binary: bool, swapped: bool) -> None: ...
    def scan(
        self,
        variables: int,
        constraints: int,
        objectives: int,
        defined: int,
        short_opcodes: bool,
        arities: Indices,
        links: Indices,
    ) -> dict[str, Any]: ...
