from skadmm.core.arrays import Floats

def secants(
    below: Floats, above: Floats, points: Floats, guesses: Floats, caution: float
) -> Floats: ...
def rise(
    below: Floats,
    above: Floats,
    points: Floats,
    projections: Floats,
    shifts: Floats,
    moves: Floats,
    length: float,
) -> float: ...
