/* The parts of complex numbers, which numpy calls and the C library of Wine 8 does not implement. */

#define PARTS(type, suffix)                                          \
    typedef struct { type parts[2]; } Complex##suffix;               \
    type creal##suffix(Complex##suffix z) { return z.parts[0]; }     \
    type cimag##suffix(Complex##suffix z) { return z.parts[1]; }

PARTS(float, f)
PARTS(double, )
PARTS(double, l) /* Microsoft's long double is a double */
