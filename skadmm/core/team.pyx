"""Threads that share one compiled job.

Waking a thread takes as long as a modest product, so between jobs a helper first spins. Parts that
a helper has not begun are taken back, so a busy core or a fork costs time but never hangs. The
parts depend on the machine alone, so any number of threads gives the same bits.
"""

cimport cython
from cpython.mem cimport PyMem_RawFree, PyMem_RawMalloc
from cpython.pythread cimport (
    NOWAIT_LOCK, WAIT_LOCK, PyThread_acquire_lock, PyThread_allocate_lock, PyThread_release_lock,
    PyThread_start_new_thread,
)

from skadmm.core.vectors cimport clear

from skadmm.core import threads


cdef extern from "system.h" nogil:
    void yield_core()
    int current_core()
    long current_process()
    void keep_off_core(unsigned long thread, int core)
    void PyThread_free_lock(PyThread_type_lock)


# Nanoseconds of work that pay for a part, and for passing each of its sums to another core.
LEAST_PART = 6000.0
cdef double SUM_COST = 2
# Threads start once the jobs so far could have had this many parts.
cdef double WORTH_THREADS = 25

cdef enum:
    TRIES = 100  # of a lock, between two offers of the core to other threads
    OFFERS = 500  # before sleeping: some hundreds of microseconds


@cython.final
cdef class Team:
    """One thread at a time may give it jobs. Its helpers end with it.

    Unless it is `threaded`, it does each job in one part.
    """

    def __cinit__(self, bint threaded=True):
        self.most_parts, self.most_helpers, self.least_part = not threaded, MOST_PARTS, LEAST_PART

    def __dealloc__(self):
        cdef Py_ssize_t k
        for k in range(self.n_helpers):
            self.helpers[k].plan = NULL
            PyThread_release_lock(self.helpers[k].waiting)

    cdef Py_ssize_t parts_for(self, double cost, double n_sums=0) except -1 nogil:
        """For a job of so many nanoseconds."""
        cdef double wanted = cost / (self.least_part + SUM_COST * n_sums)
        if not wanted >= 2:
            return 1
        if not self.most_parts:
            with gil:
                self.most_parts = min(threads.n_cores(), MOST_PARTS)
        self.spent += wanted
        return <Py_ssize_t> min(wanted, <double> self.most_parts)

    cdef int share(
        self, Job job, void* task, double cost, double* out=NULL, Py_ssize_t n_sums=0
    ) except -1 nogil:
        """`run`, in as many parts as pay."""
        return self.run(job, task, self.parts_for(cost, n_sums), out, n_sums)

    cdef int run(
        self, Job job, void* task, Py_ssize_t n_parts, double* out=NULL, Py_ssize_t n_sums=0
    ) except -1 nogil:
        """With `n_sums`, each part adds to that many values of its own, and `out` gets them all."""
        cdef Py_ssize_t j, k
        cdef Plan plan = Plan(job, task, n_parts, 1, n_sums, out, out, n_sums + (-n_sums & 7))
        cdef double* sums = NULL
        if self.n_helpers < min(n_parts - 1, self.most_helpers) and self.spent >= WORTH_THREADS:
            with gil:
                self.hire(n_parts - 1)
        if n_sums and n_parts > 1:
            sums = <double*> PyMem_RawMalloc((plan.stride * (n_parts - 1) + 8) * sizeof(double))
            if sums == NULL:
                with gil:
                    raise MemoryError("Cannot allocate the sums of each thread.")
            plan.rest = sums + (-<size_t> sums & 63) // sizeof(double)
        plan.n_threads = min(self.n_helpers + 1, n_parts)
        for k in range(plan.n_threads - 1):
            keep_apart(self.helpers[k])
            self.helpers[k].plan = &plan
            PyThread_release_lock(self.helpers[k].waiting)
        work(&plan, 0)
        for k in range(plan.n_threads - 1):
            if PyThread_acquire_lock(self.helpers[k].waiting, NOWAIT_LOCK):
                work(&plan, k + 1)
            else:
                take(self.helpers[k].done)
        if sums:
            for k in range(n_parts - 1):
                for j in range(n_sums):
                    out[j] += plan.rest[k * plan.stride + j]
            PyMem_RawFree(sums)
        return 0

    cdef int hire(self, Py_ssize_t count) except -1:
        """If the system refuses a thread, the team does without."""
        cdef Helper* helper
        self.most_helpers = threads.available_threads() - 1
        while self.n_helpers < min(count, self.most_helpers):
            helper = <Helper*> PyMem_RawMalloc(sizeof(Helper))
            if helper == NULL:
                raise MemoryError("Cannot allocate a thread.")
            helper[0] = Helper(
                held_lock(), held_lock(), NULL, self.n_helpers + 1, 0, current_process(), -1
            )
            if helper.waiting and helper.done and start(helper):
                self.helpers[self.n_helpers] = helper
                self.n_helpers += 1
            else:
                dismiss(helper)
                self.most_helpers = self.n_helpers
        return 0


cdef bint start(Helper* helper) noexcept:
    helper.thread = PyThread_start_new_thread(serve, helper)
    return helper.thread != <unsigned long> -1


cdef inline void keep_apart(Helper* helper) noexcept nogil:
    cdef int core = current_core()
    if core != helper.avoided_core and helper.process == current_process():
        keep_off_core(helper.thread, core)
    helper.avoided_core = core


cdef void serve(void* place) noexcept nogil:
    cdef Helper* helper = <Helper*> place
    take(helper.waiting)
    while helper.plan:
        work(helper.plan, helper.number)
        PyThread_release_lock(helper.done)
        take(helper.waiting)
    dismiss(helper)


cdef void work(const Plan* plan, Py_ssize_t thread) noexcept nogil:
    cdef Part part = Part(thread, plan.n_parts, plan.out)
    while part.index < part.count:
        if part.index and plan.n_sums:
            part.out = plan.rest + (part.index - 1) * plan.stride
            clear(plan.n_sums, part.out)
        plan.job(plan.task, part)
        part.index += plan.n_threads


cdef void take(PyThread_type_lock lock) noexcept nogil:
    for _offer in range(OFFERS):
        for _try in range(TRIES):
            if PyThread_acquire_lock(lock, NOWAIT_LOCK):
                return
        yield_core()
    PyThread_acquire_lock(lock, WAIT_LOCK)


cdef PyThread_type_lock held_lock() noexcept:
    cdef PyThread_type_lock lock = PyThread_allocate_lock()
    if lock:
        PyThread_acquire_lock(lock, NOWAIT_LOCK)
    return lock


cdef void dismiss(Helper* helper) noexcept nogil:
    if helper.waiting:
        PyThread_free_lock(helper.waiting)
    if helper.done:
        PyThread_free_lock(helper.done)
    PyMem_RawFree(helper)
