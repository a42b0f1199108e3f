from kinetic._checks import Floats
from kinetic._core.tables import Tables

def integrate(
    tables: Tables,
    weights: Floats,
    centres: Floats,
    variances: Floats,
    level_means: Floats,
    level_variances: Floats,
    deviations: Floats,
    spreads: Floats,
    noise: Floats | None = None,
) -> tuple[Floats, Floats, Floats, Floats, Floats]: ...
