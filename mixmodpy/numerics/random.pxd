# Random streams that need neither the GIL nor a Python object: SplitMix64 (Steele, Lea and
# Flood, 2014) behind NumPy's interface, so that all of NumPy's samplers can draw from one.

from libc.stdint cimport int64_t, uint32_t, uint64_t
from numpy.random cimport bitgen_t
from numpy.random.c_distributions cimport binomial_t, random_binomial


cdef struct Stream:
    bitgen_t generator  # for NumPy's samplers; it points at `state`, so a Stream is never copied
    uint64_t state
    binomial_t binomial


cdef inline uint64_t mix(uint64_t z) noexcept nogil:
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9ULL
    z = (z ^ (z >> 27)) * 0x94d049bb133111ebULL
    return z ^ (z >> 31)


cdef inline uint64_t _next64(void* state) noexcept nogil:
    (<uint64_t*> state)[0] += 0x9e3779b97f4a7c15ULL
    return mix((<uint64_t*> state)[0])


cdef inline uint32_t _next32(void* state) noexcept nogil:
    return <uint32_t> (_next64(state) >> 32)


cdef inline double _next_double(void* state) noexcept nogil:
    return <int64_t> (_next64(state) >> 11) * (1.0 / 9007199254740992.0)


cdef inline uint64_t substream(uint64_t seed, uint64_t index) noexcept nogil:
    """The seed of the stream numbered `index` under `seed`."""
    return mix(mix(seed) + (index + 1) * 0xd1342543de82ef95ULL)


cdef inline void open_stream(Stream* stream, uint64_t seed) noexcept nogil:
    stream.state = mix(seed)
    stream.generator.state = &stream.state
    stream.generator.next_uint64 = _next64
    stream.generator.next_uint32 = _next32
    stream.generator.next_double = _next_double
    stream.generator.next_raw = _next64
    stream.binomial.has_binomial = 0


cdef inline double uniform(Stream* stream) noexcept nogil:
    """A draw from [0, 1)."""
    return _next_double(&stream.state)


cdef inline Py_ssize_t below(Stream* stream, Py_ssize_t n) noexcept nogil:
    """A draw from 0, ..., n - 1."""
    return <Py_ssize_t> (uniform(stream) * n)


cdef inline int draw_index(Stream* stream, const double* odds, int n, Py_ssize_t stride,
                           double total) noexcept nogil:
    """An index drawn in proportion to odds[0], odds[stride], ..., which sum to `total`."""
    cdef double left = uniform(stream) * total
    cdef int k, last = 0
    for k in range(n):
        if odds[k * stride] > 0:
            last = k
            left -= odds[k * stride]
            if left < 0:
                break
    return last


cdef inline void draw_shares(Stream* stream, double* shares, int n, Py_ssize_t stride,
                             double weight) noexcept nogil:
    """Replace n probabilities by the counts that `weight` rows draw from them.

    A fraction of a row draws once, like a whole one.
    """
    cdef double unassigned = 1, drawn
    cdef double whole = 0 if weight <= 1 else <double> (<int64_t> min(weight, 9e15))
    cdef double part = weight - whole
    cdef int k, chosen = draw_index(stream, shares, n, stride, 1)
    for k in range(n):
        drawn = whole
        if whole > 0 and k < n - 1 and shares[k * stride] < unassigned:
            drawn = random_binomial(&stream.generator, shares[k * stride] / unassigned,
                                    <int64_t> whole, &stream.binomial)
        unassigned -= shares[k * stride]
        shares[k * stride] = drawn
        whole -= drawn
    shares[chosen * stride] += part
