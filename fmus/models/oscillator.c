/* A switched oscillator whose output passes through first-order filters.
 * CHAIN lists them: FILTER(f1, x) FILTER(f2, f1) and so on. LAST is the last of them. */
#include "mutation.h"

#if DECLARATIONS

INPUT(Real, push, "Force on the first coordinate")
PARAMETER(Real, pull, "Force of the switch on the first coordinate", .start = 1.4)
PARAMETER(Real, rate, "Inverse time constant of each filter", .start = 5)
BENCHMARK_STATE(x, "First coordinate", .start = 0.25, .min = -1, .max = 1)
BENCHMARK_STATE(y, "Second coordinate", .min = -1, .max = 1)
#define FILTER(f, source) BENCHMARK_STATE(f, #source ", filtered", .min = -1, .max = 1)
CHAIN
#undef FILTER
OUTPUT(Real, z, "Output of the last filter")
LOCAL(Real, s, "Side of the switching line", .discrete = true)
INDICATOR(side, "Distance from the switching line")

#else

static double side(const Model *m) { return m->y + 0.714286 * m->x; }

static void calculate(Model *m) {
    schedule_mutation(m);
    SAMPLE(x), SAMPLE(y);
#define FILTER(f, source) SAMPLE(f);
    CHAIN
#undef FILTER
    if (m->at_event) m->s = side(m) >= 0 ? 1 : -1;
    m->z = m->LAST;
}

static void derivatives(Model *m) {
    m->der_x_state = -2 * m->x_state + m->pull * m->s + m->push;
    m->der_y_state = -m->y_state - 0.7 * m->s;
#define FILTER(f, source) m->der_##f##_state = m->rate * (LIVE(source) - m->f##_state);
    CHAIN
    m->side = crossing(side(m), m->s > 0);
}

MODEL(.name = "Oscillator", .description = "Filtered oscillator", .stop_time = 20,
      .step_size = 0.02, .calculate = calculate, .derivatives = derivatives);

#endif
