from skadmm.core.arrays import Floats, Indices

def classes(
    size: int, first_ends: Indices, second_ends: Indices, tie_signs: Floats
) -> tuple[Indices, Floats]: ...
