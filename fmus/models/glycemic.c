/* Glycemic control: Bergman's minimal model of glucose and insulin after a meal, with a pump whose
 * law has VARIANT + 1 bands. Time is in minutes. G, X and I are above their basal level. */
#include "mutation.h"

#if DECLARATIONS

INPUT(Real, portion, "Size of the meal", .start = 1)
PARAMETER(Real, volume, "Volume in which insulin spreads", .start = 12)
PARAMETER(Real, dosing, "Factor on the pump's law", .start = 1)
BENCHMARK_STATE(G, "Plasma glucose", .min = -4.5, .max = 30)
BENCHMARK_STATE(X, "Insulin action", .min = -0.01, .max = 0.03)
BENCHMARK_STATE(I, "Plasma insulin", .min = -15, .max = 50)
PORT(Real, u, "Insulin infusion", .min = 0, .max = 60)
PORT(Real, meal, "Glucose from the meal", .min = 0, .max = 1)
PORT(Real, p1, "Glucose uptake without insulin", .min = 0, .max = 0.03)
PORT(Real, p2, "Decay of insulin action", .min = 0.005, .max = 0.05)
PORT(Real, p3, "Growth of insulin action", .min = 0, .max = 4e-5)
PORT(Real, n, "Insulin clearance", .min = 0.03, .max = 0.3)
PORT(Real, Gb, "Basal glucose", .min = 3, .max = 8)
PORT(Real, Ib, "Basal insulin", .min = 5, .max = 25)
LOCAL(Boolean, high, "Glucose has reached 6, where the first law jumps")
INDICATOR(excess, "Glucose above 6")

#else

static double infusion(const Model *m) {
    if (VARIANT == 1) return m->high ? 50.0 / 3 : 1 + 2 * m->G / 9;
    double dose = clip(m->G - 3, 1, 5);
    if (VARIANT >= 3 && m->G > 12) dose += (m->G - 12) / 4;
    if (VARIANT >= 4 && m->G < 2) dose -= (2 - m->G) / 10;
    return 25.0 / 3 * dose;
}

static void calculate(Model *m) {
    const double t = m->time;
    schedule_mutation(m);
    SAMPLE(G), SAMPLE(X), SAMPLE(I);
    if (m->at_event) m->high = m->G >= 6;
    SIGNAL(u, m->dosing * infusion(m));
    SIGNAL(meal, m->portion * (t < 30 ? t / 60 : t < 120 ? (120 - t) / 180 : 0));
    SIGNAL(p1, 0.01), SIGNAL(p2, 0.025), SIGNAL(p3, 1.3e-5);
    SIGNAL(n, 0.093), SIGNAL(Gb, 4.5), SIGNAL(Ib, 15);
}

static void derivatives(Model *m) {
    m->der_G_state = -m->p1 * m->G_state - LIVE(X) * (m->G_state + m->Gb) + m->meal;
    m->der_X_state = -m->p2 * m->X_state + m->p3 * LIVE(I);
    m->der_I_state = -m->n * (m->I_state + m->Ib) + m->u / m->volume;
    m->excess = crossing(m->G - 6, m->high);
}

MODEL(.name = "Glycemic", .description = "Glycemic control", .stop_time = 360, .step_size = 0.25,
      .calculate = calculate, .derivatives = derivatives);

#endif
