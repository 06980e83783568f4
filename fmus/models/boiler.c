/* A boiler under proportional control. RELEASE 2 changes five settings of RELEASE 1. */
#define SETTING(first, second) (RELEASE == 1 ? (first) : (second))

#if DECLARATIONS

INPUT(Real, setPoint, "Temperature asked for", .start = 60, .unit = "degC")
PARAMETER(Real, capacity, "Heat capacity", .start = SETTING(8400, 8500), .unit = "J/K")
PARAMETER(Real, loss, "Heat lost to the room", .start = SETTING(6, 5.5), .unit = "W/K")
PARAMETER(Real, room, "Temperature of the room", .start = SETTING(20, 21), .unit = "degC")
PARAMETER(Real, gain, "Gain of the controller", .start = SETTING(400, 420), .unit = "W/K")
PARAMETER(Real, maxPower, "Power of the heater", .start = 3000, .unit = "W")
PARAMETER(Real, sensorLag, "Time constant of the sensor", .start = SETTING(4, 40), .unit = "s")
STATE(temperature, "Temperature of the water", .start = 20, .unit = "degC")
STATE(probe, "Temperature of the sensor", .start = 20, .unit = "degC", .internal = true)
PORT(Real, measured, "What the controller reads", .unit = "degC")
PORT(Real, power, "What the heater gives", .unit = "W", .min = 0, .max = 3000)

#else

static void calculate(Model *m) {
    ASSIGN(m, measured, m->probe);
    ASSIGN(m, power, clip(m->gain * (m->setPoint - m->measured), 0, m->maxPower));
}

static void derivatives(Model *m) {
    m->der_temperature = (m->power - m->loss * (m->temperature - m->room)) / m->capacity;
    m->der_probe = (m->temperature - m->probe) / m->sensorLag;
}

MODEL(.name = "Boiler", .description = "A boiler under proportional control", .stop_time = 400,
      .step_size = 0.5, .calculate = calculate, .derivatives = derivatives);

#endif
