from skadmm.core.arrays import Floats

def binary_terms(
    margins: Floats, signs: Floats, row_weights: Floats, least_own: float, least_probability: float
) -> tuple[float, float, Floats, Floats]: ...
