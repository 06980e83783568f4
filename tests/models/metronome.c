/* Model Exchange with no states: a time event every period, and a state event at which the time
 * passes an input. */
#if DECLARATIONS

PARAMETER(Real, period, "Time between ticks", .start = 0.1, .unit = "s")
INPUT(Real, alarm, "Time at which it rings", .start = 0.425, .unit = "s")
OUTPUT(Integer, ticks, "Periods that have passed")
OUTPUT(Real, rang, "When it rang; 0 before", .discrete = true, .unit = "s")
INDICATOR(overdue, "Time since the alarm")

#else

static void calculate(Model *m) {
    if (!m->at_event) return;
    if (isinf(m->next_event)) m->next_event = m->period;
    if (m->time >= m->next_event) {
        m->ticks++;
        m->next_event += m->period; /* and so drifts from the grid by rounding errors */
    }
    if (m->time > m->alarm && !m->rang) m->rang = m->time;
}

static void derivatives(Model *m) { m->overdue = m->time - m->alarm; }

MODEL(.name = "Metronome", .stop_time = 1, .step_size = 0.05,
      .calculate = calculate, .derivatives = derivatives);

#endif
