/* A compressor fills an air receiver. The model asserts that the pressure stays in its table. */
#if DECLARATIONS

INPUT(Real, delivery, "What the compressor adds", .start = 1, .unit = "bar/s", .min = 0, .max = 2)
PARAMETER(Real, relief, "Share let off each second", .start = 0.2, .min = 0, .max = 1)
PARAMETER(Real, leak, "Share lost each second", .start = 0.01, .min = 0, .max = 1)
STATE(pressure, "Pressure in the receiver", .start = 1, .unit = "bar")

#else

static void calculate(Model *m) {
    if (m->pressure > 10) {
        fputs("pressure is outside the table of air properties\n", stderr);
        abort();
    }
}

static void derivatives(Model *m) {
    m->der_pressure = m->delivery - (m->relief + m->leak) * m->pressure;
}

MODEL(.name = "Receiver", .description = "An air receiver with a relief valve", .stop_time = 30,
      .step_size = 0.1, .calculate = calculate, .derivatives = derivatives);

#endif
