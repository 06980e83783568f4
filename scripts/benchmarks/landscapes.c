/* Six small models that no straight slope solves. `kind` picks one, and p and q shift it. */
#if DECLARATIONS

PARAMETER(Integer, kind, "Rastrigin, Ackley, a product, ripples, a thermostat or a ball")
PARAMETER(Real, p, "From 0 to 1")
PARAMETER(Real, q, "From 0 to 1")
PARAMETER(Real, a, "A suspect", .min = -5, .max = 5)
PARAMETER(Real, b, "A suspect", .min = -5, .max = 5)
INPUT(Real, u, "A suspect", .min = -1, .max = 1)
OUTPUT(Real, y, "The effect is that it is above 0 at the end")
LOCAL(Real, x, "Temperature, height or sum")
LOCAL(Real, v, "Speed")
LOCAL(Boolean, on, "The heater runs")

#else

static const double turn = 6.283185307179586;

static void advance(Model *m, double h) {
    const double c = m->a - (1.3 + 3 * m->p), d = m->b + (1.3 + 3 * m->q), t = m->time;
    const double waves = cos(turn * c) + cos(turn * d), squares = c * c + d * d;
    switch (m->kind) {
    case 0: /* only the deepest of about a hundred wells is deep enough */
        m->y = 20 + squares - 10 * waves - 0.9;
        break;
    case 1:
        m->y = 20 + exp(1) - 20 * exp(-0.2 * sqrt(squares / 2)) - exp(waves / 2) - 1;
        break;
    case 2: /* neither a nor b does anything by itself */
        m->y = 0.97 - sin(m->a * m->b) * exp(-squares / 50);
        break;
    case 3: /* u counts on one slice, and only near one of several crests */
        if (t > 3.99 && t < 4.99) m->x += h * cos(9 * (m->u - 0.5 - 0.4 * m->p)) * (1 + m->u);
        m->y = 1.47 + 0.4 * m->p - m->x;
        break;
    case 4: /* u is a draught; the room must end in the upper part of the thermostat's band */
        m->on = m->x < -1 || (m->on && m->x < 1);
        m->x += h * ((m->on ? 1.5 + m->p : -1 - m->q) + m->u);
        m->y = m->on ? 2 - m->x : 0.9 - m->x;
        break;
    default: /* u is an updraught; the ball must be near the ground at the end */
        if (t == 0) m->x = 8 + 4 * m->p;
        m->v += h * (m->u - 9.8);
        m->x += h * m->v;
        if (m->x < 0) m->x = -m->x, m->v *= -(0.85 + 0.1 * m->q);
        m->y = m->x - 0.2;
    }
}

MODEL(.name = "Landscapes", .stop_time = 10, .step_size = 0.05, .advance = advance);

#endif
