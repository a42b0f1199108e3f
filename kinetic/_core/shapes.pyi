from kinetic._checks import Floats, Ints, Singles

SHAPE_MULTIPLE: int

def discount(
    overlaps: Singles,
    starts: Ints,
    explained: Singles,
    taken: Singles,
    plain: Singles,
    backgrounds: Ints,
    left: Singles | None = None,
) -> Floats: ...
