"""The E step of responses to traits: each row's integral over the traits, and its derivatives.

Exact responses leave the traits normal, so their integral is closed. Those seen in intervals are
replaced by normal factors, by expectation propagation. Quadrature around that approximation then
makes up the difference, if the kernel was given nodes.
"""

import numpy as np

from libc.string cimport memcpy, memset

from mixmodpy.model._direct import prepared
from mixmodpy.model._kernel cimport NOT_FINITE, OK, SINGULAR, Status
from mixmodpy.numerics.simd cimport (
    CHUNK, add_constant, add_dot, add_scaled, add_sum, round_up, take_logs, whole_strips)


cdef extern from "mixmodpy/model/terms/traits/traits.h" nogil:
    enum: SLOPE_ROWS
    enum: WORK_ROWS
    void observe(Belief belief, Item item)
    void propagate(Belief belief, Item item, int last)
    void flush(Belief belief)
    void factorise(double* root, Belief belief)
    void weigh_node(double* ratio, double* slopes, const double* z, Item item, int q, int size)
    void node_ratio(double* x, double weight, int size)
    void add_products(double* out, const double* x, const double* y, int n, int size)
    void divide_rows(double* out, const double* x, int n, int size)
    void exact_slopes(Belief belief, Item item)
    void add_derivatives(double* sums, const double* w, const double* ones, const double* slopes,
                         const double* bases, int n, Belief belief)

# The first rows of the scratch. After them come a belief's work, and the slopes of an exact response.
cdef enum:
    ONES, CONSTANT, SUM, PRODUCT, CORRECTION, RATIO, TOTAL, SPARE, WORK

cdef double AS_PROBIT = 1 / 1.702  # the logistic law is within 0.01 of a normal one this much wider
cdef double SHARPEST = 1e7  # a column's spread over its residual's, at which a class has collapsed
cdef Py_ssize_t FACTORS = 12  # that a product takes before it could overflow


cdef class IntegralKernel(Kernel):
    """Response r is scale (map(x) - intercept - loadings'z), which is a standard error.

    Theta: intercepts (K, R), loadings (K, R, q), scales (K, R) and the maps' increments, of which
    class 0's serve all; then the loadings times their scales.
    A class's statistics: its weight, the first two moments of its traits, and for each response
    what `add_derivatives` gives.
    """

    def __init__(self, cells, int n_classes, int q, nodes, node_weights, int n_passes):
        self.codes, self.entries, self.entry_starts = cells.codes, cells.entries, cells.entry_starts
        self.base_starts, self.links, self.closed = cells.base_starts, cells.links, cells.closed
        self.n_classes, self.q, self.n_passes = n_classes, q, n_passes if q else 1
        self.nodes, self.node_weights = nodes, node_weights
        cdef Py_ssize_t r, p, R = len(cells.links)
        self.n_responses, self.n_bases, self.n_moments = R, self.base_starts[R], lower_at(q, q)
        self.sum_starts, self.ranks = np.empty((2, R), np.int64)
        self.per_class = 1 + self.n_moments
        for r in range(R):
            self.sum_starts[r], self.ranks[r] = self.per_class, self.n_intervals
            p = self.base_starts[r + 1] - self.base_starts[r] + 1 + q
            self.per_class += lower_at(p, p)
            self.n_intervals += self.links[r] != EXACT
        self.at_loadings, self.at_scales = n_classes * R, n_classes * R * (1 + q)
        self.at_increments = self.at_scales + n_classes * R
        self.at_scaled = self.at_increments + n_classes * self.n_bases
        self.n_theta, self.n_statistics = self.at_scaled + n_classes * R * q, n_classes * self.per_class
        # In rows of a chunk.
        self.at_ends = WORK + WORK_ROWS + SLOPE_ROWS + 2 * q
        self.at_bases = self.at_ends + 2 * R
        self.at_sites = self.at_bases + 2 * self.n_bases
        self.at_nodes = self.at_sites + 2 * self.n_intervals
        self.at_classes = self.at_nodes + 2 * self.n_moments + SLOPE_ROWS * self.n_intervals
        self.class_rows = self.n_moments + (SLOPE_ROWS + q) * self.n_intervals
        self.n_scratch = (self.at_classes + n_classes * self.class_rows + 1) * CHUNK

    cdef Status prepare(self, double* theta, double* scratch) noexcept nogil:
        cdef Py_ssize_t k, r, a, at
        cdef double scale, total
        for r in range(self.n_responses):
            total = 0
            for a in range(self.base_starts[r], self.base_starts[r + 1]):
                if not theta[self.at_increments + a] >= 0:
                    return NOT_FINITE
                total += theta[self.at_increments + a]
            for k in range(self.n_classes):
                at = k * self.n_responses + r
                scale = theta[self.at_scales + at]
                if not (scale > 0 and scale * total < SHARPEST) or (
                        total == 0 and self.links[r] == EXACT):
                    return SINGULAR
                for a in range(at * self.q, (at + 1) * self.q):
                    theta[self.at_scaled + a] = scale * theta[self.at_loadings + a]
        return OK

    cdef void begin(self, const double* theta, double* scratch) noexcept nogil:
        memset(scratch, 0, CHUNK * sizeof(double))
        add_constant(scratch, 1, CHUNK)

    cdef void gather(self, const double* theta, Py_ssize_t start, int size,
                     double* scratch) noexcept nogil:
        """The ends of each cell's interval, and what it adds to the log-density of every class."""
        cdef Py_ssize_t r, i, a, n
        cdef const double* increments
        cdef const double* entry
        cdef const double* entries
        cdef const int32_t* codes
        cdef double* upper
        cdef double* bases
        cdef double* constants = scratch + CONSTANT * CHUNK
        cdef double* slopes = scratch + SPARE * CHUNK
        cdef double end, width
        memset(constants, 0, CHUNK * sizeof(double))
        for r in range(self.n_responses):
            n = self.base_starts[r + 1] - self.base_starts[r]
            increments = theta + self.at_increments + self.base_starts[r]
            upper = scratch + (self.at_ends + 2 * r) * CHUNK
            bases = scratch + (self.at_bases + 2 * self.base_starts[r]) * CHUNK
            entries, codes = &self.entries[self.entry_starts[r]], &self.codes[r, start]
            for i in range(size):
                entry, end, width = entries + codes[i] * (2 * n + 3), 0, 0
                for a in range(n):
                    bases[a * CHUNK + i], bases[(n + a) * CHUNK + i] = entry[a], entry[n + a]
                    end, width = end + increments[a] * entry[a], width + increments[a] * entry[n + a]
                constants[i] += entry[2 * n + 2]
                if self.links[r] == EXACT:
                    upper[i], upper[CHUNK + i], slopes[i] = end, width, width + (codes[i] == 0)
                else:
                    upper[i], upper[CHUNK + i] = end + entry[2 * n], end - width - entry[2 * n + 1]
            if self.links[r] == EXACT:
                take_logs(slopes, size)
                add_scaled(constants, 1, slopes, size)

    cdef Belief belief(self, Py_ssize_t k, int size, double* scratch) noexcept nogil:
        cdef double* own = scratch + (self.at_classes + k * self.class_rows) * CHUNK
        return Belief(self.q, whole_strips(size), own, own + self.q * CHUNK, scratch + SUM * CHUNK,
                      scratch + PRODUCT * CHUNK, scratch + CORRECTION * CHUNK, scratch + WORK * CHUNK)

    cdef Item item(self, const double* theta, Py_ssize_t k, Py_ssize_t r,
                   double* scratch) noexcept nogil:
        cdef Py_ssize_t at = k * self.n_responses + r, slopes = WORK + WORK_ROWS + self.q
        cdef const double* upper = scratch + (self.at_ends + 2 * r) * CHUNK
        cdef double scale = theta[self.at_scales + at]
        if self.links[r] != EXACT:
            slopes = (self.at_classes + k * self.class_rows + self.n_moments
                      + self.ranks[r] * (SLOPE_ROWS + self.q))
        return Item(upper, upper + CHUNK, theta + self.at_scaled + at * self.q, scale,
                    scale * theta[at], AS_PROBIT if self.links[r] == LOGIT else 1, self.closed[r],
                    self.links[r] == LOGIT, scratch + (self.at_sites + 2 * self.ranks[r]) * CHUNK,
                    scratch + slopes * CHUNK)

    cdef void add_log_density(self, const double* theta, Py_ssize_t start, int size,
                              double* log_density, double* scratch) noexcept nogil:
        """It leaves each class's belief with the second moments of the traits in its `spread`."""
        cdef Py_ssize_t k, a
        cdef Belief belief
        self.gather(theta, start, whole_strips(size), scratch)
        for k in range(self.n_classes):
            belief = self.belief(k, size, scratch)
            self.approximate(theta, k, belief, scratch)
            if self.n_intervals and self.node_weights.shape[0]:
                self.integrate(theta, k, belief, scratch)
            else:
                for a in range(self.q):
                    add_products(belief.spread + lower_at(a, 0) * CHUNK, belief.mean + a * CHUNK,
                                 belief.mean, a + 1, belief.size)
            add_scaled(log_density + k * CHUNK, 1, belief.sum, size)
            add_scaled(log_density + k * CHUNK, 1, belief.correction, size)

    cdef void approximate(self, const double* theta, Py_ssize_t k, Belief belief,
                          double* scratch) noexcept nogil:
        cdef Py_ssize_t r, a, n_bytes = CHUNK * sizeof(double)
        cdef int left
        memset(belief.mean, 0, self.n_moments * n_bytes)
        for a in range(self.q):
            memcpy(belief.spread + lower_at(a, a) * CHUNK, scratch + ONES * CHUNK, n_bytes)
        memcpy(belief.sum, scratch + CONSTANT * CHUNK, n_bytes)
        memcpy(belief.product, scratch + ONES * CHUNK, n_bytes)
        memset(belief.correction, 0, n_bytes)
        memset(scratch + self.at_sites * CHUNK, 0, 2 * self.n_intervals * n_bytes)
        for left in reversed(range(self.n_passes + 1)):
            for r in range(self.n_responses):
                if (self.links[r] == EXACT) != (left == self.n_passes):
                    continue
                if self.links[r] == EXACT:
                    observe(belief, self.item(theta, k, r, scratch))
                else:
                    propagate(belief, self.item(theta, k, r, scratch), left == 0)
                if self.q > FACTORS and r % FACTORS == 0:
                    flush(belief)
        if self.q:
            flush(belief)

    cdef void integrate(self, const double* theta, Py_ssize_t k, Belief belief,
                        double* scratch) noexcept nogil:
        """Correct the integral, the moments and the slopes by the true integrand at the nodes."""
        cdef Py_ssize_t g, r, a, c, q = self.q, n_bytes = CHUNK * sizeof(double)
        cdef int size = belief.size
        cdef double* centre = scratch + self.at_nodes * CHUNK
        cdef double* root = centre + q * CHUNK
        cdef double* z = root + (self.n_moments - q) * CHUNK
        cdef double* slopes = z + self.n_moments * CHUNK
        cdef double* weight = scratch + RATIO * CHUNK
        cdef double* total = scratch + TOTAL * CHUNK
        cdef double* spare = scratch + SPARE * CHUNK
        cdef double* own
        cdef double* sums
        memcpy(centre, belief.mean, q * n_bytes)
        factorise(root, belief)
        memset(belief.mean, 0, self.class_rows * n_bytes)
        memset(total, 0, n_bytes)
        for g in range(self.node_weights.shape[0]):
            memcpy(z, centre, q * n_bytes)
            for a in range(q):
                for c in range(a + 1):
                    add_scaled(z + a * CHUNK, self.nodes[g, c], root + lower_at(a, c) * CHUNK, size)
            memset(weight, 0, n_bytes)
            add_scaled(weight, -1, belief.correction, size)
            for r in range(self.n_responses):
                if self.links[r] != EXACT:
                    own = slopes + self.ranks[r] * SLOPE_ROWS * CHUNK
                    weigh_node(weight, own, z, self.item(theta, k, r, scratch), q, size)
            node_ratio(weight, self.node_weights[g], size)
            add_scaled(total, 1, weight, size)
            for a in range(q):  # the rows after z become z times the weight
                memset(spare, 0, n_bytes)
                add_products(spare, weight, z + a * CHUNK, 1, size)
                add_scaled(belief.mean + a * CHUNK, 1, spare, size)
                add_products(belief.spread + lower_at(a, 0) * CHUNK, spare, z, a + 1, size)
                memcpy(z + (q + a) * CHUNK, spare, n_bytes)
            for r in range(self.n_intervals):
                own = slopes + r * SLOPE_ROWS * CHUNK
                sums = belief.mean + (self.n_moments + r * (SLOPE_ROWS + q)) * CHUNK
                add_products(sums, weight, own, SLOPE_ROWS, size)
                add_products(sums + SLOPE_ROWS * CHUNK, own, z + q * CHUNK, q, size)
        divide_rows(belief.mean, total, self.class_rows, size)
        take_logs(total, size)
        add_scaled(belief.correction, 1, total, size)

    cdef void accumulate(self, const double* theta, Py_ssize_t start, int size,
                         const double* weights, double* statistics, double* scratch) noexcept nogil:
        cdef Py_ssize_t k, r, a
        cdef Belief belief
        cdef Item item
        cdef double* sums
        cdef const double* w
        for k in range(self.n_classes):
            belief, w = self.belief(k, size, scratch), weights + k * CHUNK
            sums = statistics + k * self.per_class
            add_sum(sums, w, size)
            for a in range(self.n_moments):
                add_dot(sums + 1 + a, w, belief.mean + a * CHUNK, size)
            for r in range(self.n_responses):
                item = self.item(theta, k, r, scratch)
                if self.links[r] == EXACT:
                    exact_slopes(belief, item)
                add_derivatives(sums + self.sum_starts[r], w, scratch + ONES * CHUNK, item.slopes,
                                scratch + (self.at_bases + 2 * self.base_starts[r]) * CHUNK,
                                self.base_starts[r + 1] - self.base_starts[r], belief)

    cdef void centre(self, double* theta, int k, Py_ssize_t row, double pull) noexcept nogil:
        cdef Py_ssize_t r, a, n
        cdef const double* entry
        cdef double place
        cdef double* intercept
        for a in range(self.at_loadings, self.at_scales if k == 0 else 0):
            theta[a] *= 4 * pull - 0.6  # starts differ in what they leave to the traits
        for r in range(self.n_responses):
            if self.codes[r, row] == 0:
                continue
            n = self.base_starts[r + 1] - self.base_starts[r]
            entry = &self.entries[self.entry_starts[r] + self.codes[r, row] * (2 * n + 3)]
            place = (entry[2 * n] > 0) - (entry[2 * n + 1] > 0)  # beyond the cut of an open end
            for a in range(n):
                place += theta[self.at_increments + self.base_starts[r] + a] * (
                    entry[a] - entry[n + a] / 2 * (self.links[r] != EXACT))
            intercept = theta + k * self.n_responses + r
            intercept[0] += pull * (place - intercept[0])

    def by_row(self, parameters, Py_ssize_t n_rows, bint with_slopes):
        """The moments of the traits (K, moment, n), and the slopes (K, R, 2 + q, n) of each response.

        Those are in its intercept, in its width and in its loadings, all times its scale.
        """
        cdef double[::1] theta = prepared(self, parameters), scratch = np.zeros(self.n_scratch)
        cdef double[::1] unused = np.zeros(self.n_classes * CHUNK)
        cdef Py_ssize_t start, k, r, a, R = self.n_responses * with_slopes, n_bytes
        cdef double[:, :, ::1] moments = np.empty((self.n_classes, self.n_moments, n_rows))
        cdef double[:, :, :, ::1] slopes = np.empty((self.n_classes, R, 2 + self.q, n_rows))
        cdef int size
        cdef Belief belief
        cdef Item item
        with nogil:
            self.begin(&theta[0], &scratch[0])
            for start from 0 <= start < n_rows by CHUNK:
                size = min(n_rows - start, <Py_ssize_t> CHUNK)
                n_bytes = size * sizeof(double)
                self.add_log_density(&theta[0], start, size, &unused[0], &scratch[0])
                for k in range(self.n_classes):
                    belief = self.belief(k, size, &scratch[0])
                    for a in range(self.n_moments):
                        memcpy(&moments[k, a, start], belief.mean + a * CHUNK, n_bytes)
                    for r in range(R):
                        item = self.item(&theta[0], k, r, &scratch[0])
                        if self.links[r] == EXACT:
                            exact_slopes(belief, item)
                        for a in range(2 + self.q):
                            memcpy(&slopes[k, r, a, start],
                                   item.slopes + (a + (SLOPE_ROWS - 2) * (a > 1)) * CHUNK, n_bytes)
        return moments.base, slopes.base
