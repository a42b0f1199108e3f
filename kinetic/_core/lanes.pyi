from kinetic._checks import Floats, Ints
from kinetic._core.bit_tables import BitTables

LANES: int
QUARTET: int
ENTRY_SCALE: int

class LaneTables(BitTables):
    def fit_nested(
        self,
        weights: Floats,
        precision: Floats,
        lifetimes: Ints,
        cuts: int,
        tolerance: float,
        max_steps: int,
    ) -> Floats: ...
