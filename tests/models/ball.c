/* A bouncing ball for Model Exchange: state events that reset a state, a time event at which
 * gravity halves, and a request to end the run after a number of bounces. */
#if DECLARATIONS

PARAMETER(Real, restitution, "Share of the speed that a bounce keeps", .start = 0.5)
PARAMETER(Real, halving, "Time at which gravity halves", .start = 1e6, .unit = "s")
PARAMETER(Integer, last, "The bounce that ends the run", .start = 8)
STATE(height, "Height", .start = 5, .unit = "m")
STATE(velocity, "Upward velocity", .unit = "m/s")
OUTPUT(Real, gravity, "10, then 5", .discrete = true, .unit = "m/s2")
OUTPUT(Integer, bounces, "Bounces so far")
INDICATOR(clearance, "Height")

#else

static void calculate(Model *m) {
    if (!m->at_event) return;
    m->gravity = m->time < m->halving ? 10 : 5;
    m->next_event = m->time < m->halving ? m->halving : INFINITY;
    if (m->height <= 0 && m->velocity < 0) {
        m->height = 1e-12;
        m->velocity *= -m->restitution;
        m->terminate = ++m->bounces >= m->last;
    }
}

static void derivatives(Model *m) {
    m->der_height = m->velocity;
    m->der_velocity = -m->gravity;
    m->clearance = m->height;
}

MODEL(.name = "Ball", .stop_time = 2.25, .step_size = 0.01,
      .calculate = calculate, .derivatives = derivatives);

#endif
