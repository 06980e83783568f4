/* A first-order lag, x' = rate (u - x), with two terms that no integrator survives: a relay that
 * chatters about zero, and a square that escapes in finite time. */
#if DECLARATIONS

INPUT(Real, u, "Where x tends")
TUNABLE(Real, rate, "How fast", .start = 1, .unit = "1/s")
PARAMETER(Real, relay, "Speed at which x is pushed towards zero")
PARAMETER(Real, square, "Weight of x * x in the derivative")
STATE(x, "The lagging signal", .start = 1)
OUTPUT(Boolean, positive, "Whether x is above zero")
OUTPUT(Boolean, overtaken, "Whether an event has ever found u above x")
INDICATOR(side, "x")

#else

static void calculate(Model *m) {
    if (!m->at_event) return;
    m->positive = m->x > 0;
    m->overtaken |= m->u > m->x;
}

static void derivatives(Model *m) {
    m->der_x = m->rate * (m->u - m->x) + m->square * m->x * m->x;
    m->der_x += m->positive ? -m->relay : m->relay;
    m->side = m->x;
}

MODEL(.name = "Lag", .stop_time = 2, .step_size = 0.01,
      .calculate = calculate, .derivatives = derivatives);

#endif
