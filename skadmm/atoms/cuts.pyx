"""A minimum cut, by Goldberg and Tarjan's pushing and relabelling. SciPy's takes only integers."""

cimport numpy as cnp

from skadmm.core.buffers cimport doubles, integers, new_doubles, new_integers

cnp.import_array()


cdef class Network:
    """`ends` has the two nodes of each edge. The caller fills in `room` and `excess`."""

    def __init__(self, ends, Py_ssize_t size):
        cdef Py_ssize_t a, i, n_arcs = ends.size
        cdef const Py_ssize_t* tails = integers(ends, n_arcs)
        self.arrays = new_integers(2 * n_arcs + 3 * size + 1), new_doubles(size + n_arcs)
        cdef Py_ssize_t* heads = integers(self.arrays[0], 0)
        cdef Py_ssize_t* arcs = heads + n_arcs
        cdef Py_ssize_t* starts = arcs + n_arcs
        for i in range(size + 1):
            starts[i] = 0
        for a in range(n_arcs):
            starts[tails[a]] += 1
        for i in range(size):
            starts[i + 1] += starts[i]
        for a in reversed(range(n_arcs)):  # a counting sort, by tail
            starts[tails[a]] -= 1
            arcs[starts[tails[a]]], heads[a] = a, tails[a ^ 1]
        self.size, self.heads, self.arcs, self.starts = size, heads, arcs, starts
        self.labels = starts + size + 1
        self.excess = doubles(self.arrays[1], 0)
        self.queue, self.room = self.labels + size, self.excess + size

    cdef double cut(self) noexcept nogil:
        """The excess that cannot reach a want. The nodes labelled `size` hold it in."""
        cdef Py_ssize_t i, count
        cdef double total = 0
        while count := self.measure():
            self.push(count)
        for i in range(self.size):
            total += max(self.excess[i], 0.0)
        return total

    cdef Py_ssize_t measure(self) noexcept nogil:
        """Make the labels exact. Queues the nodes whose excess can move, nearest first."""
        cdef Py_ssize_t i, j, k, done = 0, count = 0
        for i in range(self.size):
            self.labels[i], self.queue[count] = 0 if self.excess[i] < 0 else self.size, i
            count += self.excess[i] < 0
        while done < count:
            i, done = self.queue[done], done + 1
            for k in range(self.starts[i], self.starts[i + 1]):
                j = self.heads[self.arcs[k]]
                if self.labels[j] == self.size and self.room[self.arcs[k] ^ 1] > 0:
                    self.labels[j], self.queue[count], count = self.labels[i] + 1, j, count + 1
        count = 0
        for k in range(done):
            self.queue[count] = self.queue[k]
            count += self.excess[self.queue[k]] > 0
        return count

    cdef void push(self, Py_ssize_t count) noexcept nogil:
        """Work through the queue backwards, as a ring, until the labels have grown stale."""
        cdef Py_ssize_t a, i, j, k, lowest, at = count - 1, budget = self.size // 2 + 1
        cdef double amount
        while count and budget:
            i, lowest = self.queue[at], self.size
            at, count = at - 1 if at else self.size - 1, count - 1
            for k in range(self.starts[i], self.starts[i + 1]):
                a, j = self.arcs[k], self.heads[self.arcs[k]]
                amount = min(self.excess[i], self.room[a])
                if amount and self.labels[j] < self.labels[i]:
                    if self.excess[j] <= 0 < self.excess[j] + amount:
                        self.queue[(at - count + self.size) % self.size], count = j, count + 1
                    self.excess[i] -= amount
                    self.excess[j] += amount
                    self.room[a] -= amount
                    self.room[a ^ 1] += amount
                if self.room[a] > 0:
                    lowest = min(lowest, self.labels[j] + 1)
            if self.excess[i] > 0:
                self.labels[i], budget = lowest, budget - 1
                if lowest < self.size:
                    self.queue[(at - count + self.size) % self.size], count = i, count + 1
