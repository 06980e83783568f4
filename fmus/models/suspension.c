/* One wheel of a pneumatic suspension (section 6.2 of the paper). A controller compares the
 * filtered chassis level with two bands around a set point. It opens a valve when the level
 * leaves the outer band, and shuts it when the level is back in the inner band. */
#if DECLARATIONS

INPUT(Real, dist, "Road disturbance")
INPUT(Real, cp, "Rate at which the compressor lifts the chassis", .start = 2)
INPUT(Real, ev, "Rate at which the escape valve lifts the chassis", .start = -2)
INPUT(Boolean, bend, "The car is turning, so the valves stay shut")
PARAMETER(Real, T, "Time constant of the filter", .start = 10.3, .unit = "s", .min = 0.1)
PARAMETER(Real, otu, "Outer tolerance, upper limit", .start = 5)
PARAMETER(Real, itu, "Inner tolerance, upper limit", .start = 4)
PARAMETER(Real, itl, "Inner tolerance, lower limit", .start = 2)
PARAMETER(Real, otl, "Outer tolerance, lower limit", .start = 1)
PARAMETER(Boolean, deafWhileLowering, "The second mutant: e' = 0 while the chassis is lowered")
STATE_PORT(e, "Influence of the road on the chassis level")
STATE_PORT(c, "Influence of the valves on the chassis level", .start = 6.8)
STATE_PORT(f, "Filtered chassis level; it starts mid-band", .start = 3 / 10.3 + 3)
PORT(Real, h, "Chassis level")
PORT(Real, sp, "Set point")
OUTPUT(Boolean, lowering, "The escape valve is open")
OUTPUT(Boolean, raising, "The compressor runs")
INDICATOR(aboveUpper, "Level above the upper limit in force")
INDICATOR(aboveLower, "Level above the lower limit in force")

#else

static double upper_limit(const Model *m) { return m->sp + (m->lowering ? m->itu : m->otu); }
static double lower_limit(const Model *m) { return m->sp + (m->raising ? m->itl : m->otl); }

static void calculate(Model *m) {
    ASSIGN(m, e, m->e_state);
    ASSIGN(m, c, m->c_state);
    ASSIGN(m, f, m->f_state);
    ASSIGN(m, h, m->c + m->e);
    ASSIGN(m, sp, m->dist + (m->itl + m->itu) / 2 / m->T);
    if (m->at_event) {
        m->lowering = !m->bend && m->f > upper_limit(m);
        m->raising = !m->bend && !m->lowering && m->f < lower_limit(m);
    }
}

static void derivatives(Model *m) {
    m->der_e_state = m->deafWhileLowering && m->lowering ? 0 : m->dist;
    m->der_c_state = m->lowering ? m->ev : m->raising ? m->cp : 0;
    m->der_f_state = (m->h - m->f_state) / m->T;
    m->aboveUpper = crossing(m->f - upper_limit(m), m->lowering);
    m->aboveLower = crossing(m->f - lower_limit(m), !m->raising);
}

MODEL(.name = "Suspension", .description = "Level control of a pneumatic suspension",
      .stop_time = 14, .step_size = 0.02, .calculate = calculate, .derivatives = derivatives);

#endif
