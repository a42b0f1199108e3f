from kinetic._checks import Floats, Ints
from kinetic._core.tables import Tables

def screen(
    rows: Tables,
    weights: Floats,
    list_starts: Ints,
    allowed_starts: Ints | None,
    allowed: Ints | None,
) -> Ints: ...
def score(
    rows: Tables, weights: Floats, precision: Floats, list_starts: Ints, candidates: Ints
) -> Floats: ...
