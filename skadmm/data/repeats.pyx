"""Products of dense columns that mostly repeat one value, as indicators, counts and pixels do.

Such a column is that value plus a few exceptions. Only those are multiplied, and the value meets
the sum of the other side's rows. Centring and scaling hide no repeat.
"""

from libc.math cimport fabs

from skadmm.core.team_products cimport Bunch, line_of, place_of
from skadmm.core.vectors cimport clear, widest_void


cdef extern from "repeats.h" nogil:
    enum: STRIP
    void add_strip_rows(const double*, const int*, const double*, Py_ssize_t, double*)


cdef enum:
    CHUNK = 112  # rows, of which a strip stays in the first-level cache
    MOST_LINES = 512
    MOST_EXCEPTIONS = 8192
    SAMPLE = 24  # of the lines, and of the values of each
    VOTERS = 7

# Tiles take as long as this share of exceptions. Finding those of a value takes as long as so
# many terms of theirs, and so does transposing one.
cdef double MOST_DENSITY = 0.4, SEARCH = 25, TRANSPOSAL = 12
# Rows with the repeated value need this share of the weight, or subtracting it could cost digits.
cdef double LEAST_SHARE = 1 / 64.0


# The weighted exceptions of some left lines, in a chunk of rows
ctypedef struct Panel:
    Py_ssize_t top
    Py_ssize_t length
    Py_ssize_t first
    Py_ssize_t size
    double[CHUNK] weights
    double total_weight
    int[MOST_LINES + 1] bounds
    int[MOST_EXCEPTIONS] starts
    double[MOST_EXCEPTIONS] factors


cdef bint mostly_repeats(const Dots* dots) noexcept nogil:
    """Whether `add_dots_of_repeats` seems faster than tiles."""
    cdef Py_ssize_t i, k, count = 0, step = dots.length // SAMPLE
    cdef const double* line
    cdef double usual
    cdef double met = dots.right.size - dots.lower * min(dots.left.size, dots.right.size) / 2.0
    cdef double most = MOST_DENSITY - SEARCH / max(met, 1.0) - TRANSPOSAL / (dots.left.size + 1)
    if most <= 0 or dots.length < SAMPLE:
        return False
    for k in range(SAMPLE):
        line = line_of(dots.left, k * dots.left.size // SAMPLE)
        usual = majority(line, dots.length)
        for i in range(SAMPLE):
            count += line[i * step] != usual
    return count < most * SAMPLE * SAMPLE


cdef void add_dots_of_repeats(void* task, Part part) noexcept nogil:
    """As `add_some_dots`. Strips of the right lines are dealt to the parts back and forth."""
    cdef Dots* dots = <Dots*> task
    cdef Py_ssize_t i, k, turn
    cdef Panel panel
    panel.top = 0
    while panel.top < dots.length:
        panel.length, panel.first, panel.total_weight = min(CHUNK, dots.length - panel.top), 0, 0
        for i in range(panel.length):
            panel.weights[i] = dots.sign * (dots.weights[panel.top + i] if dots.weights else 1)
            panel.total_weight += fabs(panel.weights[i])
        while panel.first < dots.left.size:
            fill(&panel, dots.left)
            for k in range((dots.right.size + STRIP - 1) // STRIP):
                turn = k % (2 * part.count)
                if min(turn, 2 * part.count - 1 - turn) == part.index:
                    add_strip(dots, &panel, k * STRIP, part.out)
            panel.first += panel.size
        panel.top += CHUNK


cdef inline double majority(const double* values, Py_ssize_t size) noexcept nogil:
    """Boyer and Moore's vote, among a few of them."""
    cdef Py_ssize_t k, lead = 0
    cdef double value, leader = 0
    for k in range(VOTERS):
        value = values[k * size // VOTERS]
        leader = leader if lead else value
        lead += 1 if value == leader else -1
    return leader


cdef void fill(Panel* panel, Bunch lines) noexcept nogil:
    cdef Py_ssize_t most = min(MOST_LINES, lines.size - panel.first)
    cdef const double* line
    panel.size = panel.bounds[0] = 0
    while panel.size < most and panel.bounds[panel.size] + CHUNK + 1 < MOST_EXCEPTIONS:
        line = line_of(lines, panel.first + panel.size) + panel.top
        if not list_exceptions(panel, line, majority(line, panel.length)):
            list_exceptions(panel, line, 0)
        panel.size += 1


cdef bint list_exceptions(Panel* panel, const double* line, double usual) noexcept nogil:
    """Then comes the usual value, for the strip's last row. Returns whether that has its share."""
    cdef Py_ssize_t i, k, count = 0, length = panel.length, end = panel.bounds[panel.size]
    cdef double weight = panel.total_weight
    cdef int[CHUNK] rows, differs
    compare(length, line, usual, differs)
    for i in range(length):
        rows[count] = i
        count += differs[i]
    for k in range(count):
        i = rows[k]
        panel.starts[end], panel.factors[end] = i * STRIP, panel.weights[i] * (line[i] - usual)
        end, weight = end + (panel.weights[i] != 0), weight - fabs(panel.weights[i])
    panel.starts[end], panel.factors[end] = CHUNK * STRIP, usual
    end += usual != 0
    panel.starts[end], panel.factors[end] = CHUNK * STRIP, 0  # the kernel takes them in pairs
    panel.bounds[panel.size + 1] = end + (end & 1)
    return weight >= LEAST_SHARE * panel.total_weight


cdef widest_void compare(
    Py_ssize_t size, const double* values, double usual, int* differs
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        differs[i] = values[i] != usual


cdef void add_strip(
    const Dots* dots, const Panel* panel, Py_ssize_t left, double* out
) noexcept nogil:
    cdef Py_ssize_t c, k, row, first, width = min(STRIP, dots.right.size - left)
    cdef Py_ssize_t begin = place_of(dots.right, left), end = place_of(dots.right, left + width - 1)
    cdef double[(CHUNK + 1) * STRIP + 8] room
    cdef double[STRIP] sums
    cdef double* strip = room + (-<size_t> room & 63) // sizeof(double)
    cdef const double* lines[STRIP]
    cdef double* target
    cdef bint whole
    if dots.lower and begin > place_of(dots.left, panel.first + panel.size - 1):
        return
    for c in range(STRIP):
        lines[c] = line_of(dots.right, left + min(c, width - 1)) + panel.top
    transpose(lines, panel.weights, panel.length, strip)
    for k in range(panel.size):
        row, first = place_of(dots.left, panel.first + k), panel.bounds[k]
        if dots.lower and begin > row or first == panel.bounds[k + 1]:
            continue
        whole = end - begin + 1 == width == STRIP and not (dots.lower and end > row)
        target = out + row * dots.out_stride
        if not whole:
            clear(STRIP, sums)
        add_strip_rows(
            strip, panel.starts + first, panel.factors + first, panel.bounds[k + 1] - first,
            target + begin if whole else &sums[0],
        )
        for c in range(0 if whole else width):
            if place_of(dots.right, left + c) <= row or not dots.lower:
                target[place_of(dots.right, left + c)] += sums[c]


cdef widest_void transpose(
    const double** lines, const double* weights, Py_ssize_t length, double* strip
) noexcept nogil:
    """The last row gets the weighted sum of the others."""
    cdef Py_ssize_t c, i, k
    cdef double[STRIP] sums
    for k in range(STRIP // 4):
        for i in range(length):
            for c in range(4 * k, 4 * k + 4):
                strip[i * STRIP + c] = lines[c][i]
    clear(STRIP, sums)
    for i in range(length):
        for c in range(STRIP):
            sums[c] += weights[i] * strip[i * STRIP + c]
    for c in range(STRIP):
        strip[CHUNK * STRIP + c] = sums[c]
