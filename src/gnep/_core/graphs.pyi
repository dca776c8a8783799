from gnep._typing import Indices

def colour_columns(
    row_starts: Indices, columns: Indices, column_starts: Indices, rows: Indices
) -> Indices: ...
