/* Every kind of variable, each of which shows in an output by a closed form. */

#if DECLARATIONS

INPUT(Real, u, "Continuous input", .start = 1, .unit = "V", .min = -10, .max = 10)
INPUT(Real, held, "Discrete real input", .discrete = true)
INPUT(Integer, count, "Integer input", .start = 2, .min = 0, .max = 5)
INPUT(Boolean, flag, "Boolean input")
INPUT(Enumeration, gear, "Enumeration input", .items = "low middle high", .start = 1)
ARRAY(INPUT, Real, v, 3, "Array input", .min = -5, .max = 5)
ARRAY(PARAMETER, Real, weights, 3, "Array parameter", .starts = VALUES(1, 2, 3))
PARAMETER(Real, gain, "Fixed parameter", .start = 2, .min = 0, .max = 10)
PARAMETER(Real, mass, "Parameter with a dotted name", .name = "body.mass", .start = 1, .unit = "kg")
PARAMETER(Integer, copies, "Fixed integer", .start = 1, .min = 1, .max = 4)
PARAMETER(Boolean, negate, "Fixed Boolean")
PARAMETER(String, label, "String parameter", .text = "abc")
TUNABLE(Real, offset, "Tunable parameter", .min = -1, .max = 1)
TUNABLE(Integer, bonus, "Tunable integer", .min = 0, .max = 3)
STATE(x, "x' = u / body.mass; its start value can be set")
PORT(Real, inner, "gain * u", .min = -100, .max = 100)
PORT(Integer, level, "copies * count", .min = 0, .max = 20)
PORT(Boolean, enabled, "flag, or its opposite if negate")
PORT(Enumeration, mode, "gear", .items = "low middle high")
LOCAL(Real, hidden, "3 u, with no port")
OUTPUT(Real, y, "inner + offset + held")
OUTPUT(Real, dot, "weights . v")
ARRAY(OUTPUT, Real, w, 3, "weights[i] * v[i]")
OUTPUT(Integer, total, "level + bonus + 100 mode")
OUTPUT(Boolean, lit, "enabled")
OUTPUT(Integer, letters, "Length of label")
OUTPUT(Integer, steps, "Co-Simulation steps taken; its start value can be set", .exact = true)
ALIAS("x_alias", x, "Alias of an output")
ALIAS("hidden_alias", hidden, "Alias of a local")
ALIAS("u_alias", u, "Alias of an input")
ALIAS("gain_alias", gain, "Alias of a parameter")

#else

static void calculate(Model *m) {
    ASSIGN(m, inner, m->gain * m->u);
    ASSIGN(m, level, m->copies * m->count);
    ASSIGN(m, enabled, m->flag != m->negate);
    ASSIGN(m, mode, m->gear);
    m->hidden = 3 * m->u;
    m->y = m->inner + m->offset + m->held;
    m->dot = 0;
    for (int i = 0; i < 3; i++) m->dot += m->w[i] = m->weights[i] * m->v[i];
    m->total = m->level + m->bonus + 100 * m->mode;
    m->lit = m->enabled;
    m->letters = (Integer)strlen(m->label);
}

static void derivatives(Model *m) { m->der_x = m->u / m->mass; }

static void advance(Model *m, double h) {
    m->x += m->der_x * h;
    m->steps++;
}

MODEL(.name = "Kinds", .stop_time = 1, .step_size = 0.1,
      .calculate = calculate, .derivatives = derivatives, .advance = advance);

#endif
