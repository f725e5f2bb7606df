"""Newton's method, damped, and kept within bounds."""

import numpy as np

from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

from mixmodpy.numerics._linalg cimport cholesky

cdef int MOST_STEPS = 100, MOST_HALVINGS = 40
# A step is taken on trust, as the last, if it promises less than SURE_GAIN times the tolerance, and
# is shorter than this share of every parameter's size and of its distance from a bound.
cdef double SURE_GAIN = 100, SURE_STEP = 0.03
cdef double REACH = 4  # sizes: a step is damped so that it hardly goes further


cdef double maximise(Objective objective, void* context, double* x, Box box, double tolerance,
                     double* work) noexcept nogil:
    """Move x uphill until a step gains less than `tolerance` times the value, which it returns."""
    cdef Py_ssize_t a, p = box.p
    cdef double* trial = work
    cdef double* gradient = trial + p
    cdef double* step = gradient + p
    cdef double* information = step + p
    cdef double value, found = 0, length, promised
    cdef int n_steps, n_halvings
    cdef bint sure
    for a in range(p):
        x[a] = min(max(x[a], box.lower[a]), box.upper[a])
    value = objective(context, x, gradient, information)
    for n_steps in range(MOST_STEPS if p else 0):
        for a in range(p):
            if gradient[a] * ((box.upper[a] if gradient[a] > 0 else box.lower[a]) - x[a]) <= (
                    1e-10 * box.sizes[a] * fabs(gradient[a])):
                hold(information, gradient, a, p)
            information[a * p + a] = (
                fabs(information[a * p + a]) + fabs(gradient[a]) / (REACH * box.sizes[a]))
        promised = newton_step(information, gradient, step, p, information + p * p)
        length, sure = 1, 0 < promised <= SURE_GAIN * tolerance * fabs(value)
        for a in range(p if sure else 0):
            trial[a] = x[a] + step[a]
            sure &= fabs(step[a]) <= SURE_STEP * min(
                box.sizes[a], x[a] - box.lower[a], box.upper[a] - x[a])
        if sure:
            memcpy(x, trial, p * sizeof(double))
            return value + promised
        for n_halvings in range(MOST_HALVINGS if promised > 0 else 0):
            for a in range(p):
                trial[a] = min(max(x[a] + length * step[a], box.lower[a]), box.upper[a])
            found = objective(context, trial, gradient, information)
            if found >= value - 1e-15 * fabs(value) or promised < 1e-14 * fabs(value):
                break
            length /= 2
        else:
            return value
        memcpy(x, trial, p * sizeof(double))
        value = found
        if promised <= tolerance * fabs(value) + 1e-13:
            break
    return value


cdef void hold(double* information, double* gradient, Py_ssize_t a, Py_ssize_t p) noexcept nogil:
    """Take a parameter out of the next step."""
    cdef Py_ssize_t b
    for b in range(p):
        information[a * p + b] = information[b * p + a] = 0
    information[a * p + a], gradient[a] = 1, 0


cdef double newton_step(const double* information, const double* gradient, double* step,
                        Py_ssize_t p, double* work) noexcept nogil:
    """Solve for the step, with a heavier diagonal if need be, and return the gain it promises.

    It reads the lower triangle, and works in 2 p² numbers. If no diagonal helps, the gain is -1.
    """
    cdef double* root = work + p * p
    cdef double damping = 1e-10, promised = 0
    cdef Py_ssize_t a, b
    memcpy(work, information, p * p * sizeof(double))
    while not cholesky(work, root, p, 1e-13):
        damping *= 100 if damping < 1e-3 else 4
        if damping > 1e12:
            return -1
        for a in range(p):
            work[a * p + a] = information[a * p + a] * (1 + damping)
    for a in range(p):
        step[a] = gradient[a]
        for b in range(a):
            step[a] -= root[a * p + b] * step[b]
        step[a] /= root[a * p + a]
        promised += step[a] * step[a] / 2
    for a in reversed(range(p)):
        for b in range(a + 1, p):
            step[a] -= root[b * p + a] * step[b]
        step[a] /= root[a * p + a]
    return promised


def newton(objective, start, double tolerance):
    """The maximum of a function of standardised parameters, which returns what an Objective gives."""
    cdef Py_ssize_t p = len(start)
    cdef double[::1] x = np.array(start, float), work = np.empty(newton_work(p))
    cdef double[:, ::1] box = np.repeat([[-INFINITY], [INFINITY], [1]], p, axis=1)
    calls = [objective, p]
    maximise(called, <void*> calls, &x[0], Box(p, &box[0, 0], &box[1, 0], &box[2, 0]), tolerance,
             &work[0])
    if len(calls) > 2:
        raise calls[2]
    return x.base


cdef double called(void* context, const double* x, double* gradient,
                   double* information) noexcept with gil:
    """The context is a list of the function and p, to which its error is added."""
    objective, size, *errors = calls = <list> context
    cdef Py_ssize_t p = size
    try:
        if not errors:
            value, slopes, bends = objective(np.array(<double[:p]> <double*> x))
            np.asarray(<double[:p]> gradient)[:] = slopes
            np.asarray(<double[:p, :p]> information)[:] = bends
            return value
    except BaseException as error:
        calls.append(error)
    return -INFINITY
