/* A block for coupled systems. `y` is what `law` makes of the inputs, and `x` integrates `a`. */
#if DECLARATIONS

PARAMETER(Integer, law, "0 linear, 1 linear between -1 and 1, 2 cosine, 3 square, 4 sign")
PARAMETER(Real, k, "Gain of a", .start = 1)
PARAMETER(Real, kb, "Gain of b")
PARAMETER(Real, c, "Offset")
PARAMETER(Real, limit, "The run ends once x is above it", .start = 1e9)
INPUT(Real, a, "")
INPUT(Real, b, "")
INPUT(Boolean, on, "")
OUTPUT(Real, y, "")
OUTPUT(Boolean, positive, "y > 0")
OUTPUT(Real, x, "")
OUTPUT(Real, clock, "The sum of its steps")
OUTPUT(Integer, steps, "")

#else

static void calculate(Model *m) {
    const double v = m->k * m->a + m->kb * m->b + m->on;
    const double laws[] = {v, clip(v, -1, 1), cos(v), v * v, v > 0 ? 1 : -1};
    m->y = laws[m->law] + m->c;
    m->positive = m->y > 0;
}

static void advance(Model *m, double h) {
    m->x += h * m->a;
    m->clock += h;
    m->steps++;
    m->terminate = m->x > m->limit;
}

MODEL(.name = "Block", .stop_time = 1, .step_size = 0.1, .calculate = calculate, .advance = advance);

#endif
