"""The engine's cost rules, in rough nanoseconds.

Costs are counted, never timed, so that a fit repeats bit for bit. Each storage prices its own
passes in the same unit.
"""

from libc.math cimport INFINITY


cdef enum:
    CALL = 10_000  # to Python, with the arrays that it makes
    FEW_CALLS = 50_000  # no other way is sought for work this small
    WORTH_SKIMMING = 200_000  # a Gram matrix that pays for telling light rows apart
    FIRST_PRODUCTS = 12  # that a first solve is expected to take
    PRODUCTS_PER_ITERATION = 5  # the fewest that CG takes
    DRAGGING_PRODUCTS = 1000  # so ill-conditioned that a factor pays, whatever its steps cost
    SLOW_PRODUCTS = 12  # a solve of this few leaves a preconditioner little to save
    NEGLIGIBLE_FACTOR = 500_000  # always worth having: it makes a small fit exact
    SIGNAL_INTERVAL = 10_000_000  # between two looks for Ctrl-C
    RELEASED_SIZE = 20_000  # a model this large frees its vectors, as memory is then the limit


cdef inline double streaming_cost(double n_entries) noexcept nogil:
    """On one thread, for a product with a vector."""
    return 0.12 * n_entries


cdef inline double tiled_cost(double n_terms) noexcept nogil:
    """On one thread, for a product of matrices."""
    return 0.035 * n_terms


cdef inline double rough_cost(double n_terms, double n_values) noexcept nogil:
    """The same in 16-bit integers, to which so many values are rounded."""
    return 0.014 * n_terms + 0.4 * n_values


cdef inline double product_cost(double size) noexcept nogil:
    """With a Gram matrix. A solve with its factor costs twice this."""
    return 0.1 * size * size


cdef inline double factor_products(double size) noexcept nogil:
    """The products that take as long as a Cholesky factorisation. A large one runs faster."""
    return size / min(6 + size / 60, 14.0)


cdef inline double factor_cost(double size) noexcept nogil:
    """With the copy of the matrix that it starts from."""
    return (10 + factor_products(size)) * product_cost(size)


cdef inline double polish_cost(double size, double n_violators) noexcept nogil:
    """On a factor at hand. Each violator comes with a leaver, and each costs a solve."""
    return (4 + 4 * n_violators) * product_cost(size)


cdef inline double break_even(double gram, double by_columns, double size) noexcept nogil:
    """The products with the columns that pay for their Gram matrix, or for that and its factor."""
    cdef double paying = INFINITY, step = product_cost(size), factor = gram + factor_cost(size)
    if factor < NEGLIGIBLE_FACTOR:
        return 0
    if by_columns > step:
        paying = (gram + 10 * step) / (by_columns - step)
    step *= 2.0 / PRODUCTS_PER_ITERATION
    if by_columns > step:
        paying = min(paying, factor / (by_columns - step))
    return min(paying, max(<double> DRAGGING_PRODUCTS, 2 * factor / by_columns))


cdef inline bint renewal_is_cheap(
    double gram, double by_columns, double size, double n_slopes
) noexcept nogil:
    """Whether a Hessian and its factor cost less than the round or two that a stale one adds."""
    return gram + factor_cost(size) < 2 * (3 * by_columns + 10 * n_slopes + 100 * size)
