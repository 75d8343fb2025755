"""BLAS and the kernels count rows and variables in 32 bits, and entries in 64."""

from scipy.linalg import cython_blas

# Round, and far enough under 2**31 for the kernels to pad a count or add an intercept to it.
LARGEST_COUNT = 2_000_000_000


def check_count(count: int, what: str) -> None:
    if count > LARGEST_COUNT:
        raise ValueError(f"skadmm takes at most {LARGEST_COUNT:,} {what}; got {count:,}.")


def check_blas() -> None:
    """Cython would refuse such a SciPy too, but with a TypeError that quotes two C signatures."""
    if "(int *," not in repr(cython_blas.__pyx_capi__["ddot"]):
        raise ImportError(
            "skadmm needs a SciPy whose scipy.linalg.cython_blas takes 32-bit integers, and this "
            "one was built for 64-bit integers (ILP64). Install a standard (LP64) build of SciPy."
        )
