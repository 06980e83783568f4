/* A basin that a pump fills, and that empties through a valve by Torricelli's law. */
#if DECLARATIONS

INPUT(Real, inflow, "What the pump delivers", .unit = "m3/s", .min = 0, .start = 0.5)
TUNABLE(Real, drain, "Opening of the valve", .min = 0, .max = 1, .start = 0.5)
PARAMETER(Real, area, "Cross-section of the basin", .unit = "m2", .min = 0.1, .start = 1)
STATE(level, "Height of the water", .unit = "m", .start = 1)
OUTPUT(Real, outflow, "What leaves through the valve", .unit = "m3/s")

#else

static double through_valve(const Model *m) { return m->drain * sqrt(fmax(m->level, 0)); }

static void calculate(Model *m) { m->outflow = through_valve(m); }

static void derivatives(Model *m) { m->der_level = (m->inflow - through_valve(m)) / m->area; }

MODEL(.name = "Basin", .description = "A basin with a pump and a valve", .stop_time = 12,
      .step_size = 0.05, .calculate = calculate, .derivatives = derivatives);

#endif
