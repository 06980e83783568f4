/* Two ports, each of which feeds an integrator. `early` shows in the row at which a step starts
 * what that step uses, and `late` in the row at which it ends. With `blend`, a step uses the mean
 * of `early` at its two ends, which no held value can give. */
#if DECLARATIONS

PARAMETER(Real, a, "Added to what z integrates")
PARAMETER(Real, rate, "The slope of both ports", .start = 1)
PARAMETER(Real, limit, "The run ends once z is above it", .start = 1e9)
PARAMETER(Boolean, blend, "")
PORT(Real, early, "rate * time")
PORT(Real, late, "rate * time, as the last step started")
OUTPUT(Real, z, "The integral of early + a")
OUTPUT(Real, w, "The integral of late")
OUTPUT(Boolean, high, "z > 0.5")

#else

static void calculate(Model *m) { ASSIGN(m, early, m->rate * m->time); }

static void advance(Model *m, double h) {
    const double used = m->early;
    ASSIGN(m, late, m->rate * m->time);
    ASSIGN(m, early, m->rate * (m->time + h) - 1e-9 * m->a);
    m->z += h * (m->a + (m->blend ? (used + m->early) / 2 : used));
    m->w += h * m->late;
    m->high = m->z > 0.5;
    m->terminate = m->z > m->limit;
}

MODEL(.name = "Ports", .stop_time = 1, .step_size = 0.1, .calculate = calculate, .advance = advance);

#endif
