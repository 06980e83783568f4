/* The paper's running example (section 3.2.1). A car drives towards a pedestrian. Its battery
 * runs down, its lidar then sees less far, and it brakes once it sees the pedestrian. */
#if DECLARATIONS

PARAMETER(Real, brakes, "Braking coefficient", .start = 0.2, .min = 0, .max = 1)
PARAMETER(Real, decay, "Rate at which the battery runs down", .start = 1, .unit = "%/s", .min = 0)
PARAMETER(Real, pedestrianPosition, "Where the pedestrian stands", .start = 80, .unit = "m")
STATE(carPosition, "Where the car is", .start = 0, .unit = "m")
STATE(speed, "Speed of the car", .start = 10, .unit = "m/s")
PORT(Real, battery, "Charge of the battery", .unit = "%", .min = 0, .max = 100)
PORT(Real, lidarRange, "How far the lidar sees", .unit = "m", .min = 0, .max = 40)
OUTPUT(Boolean, braking, "Whether the car has seen the pedestrian")
LOCAL(Boolean, batteryLow, "Whether the lidar saves power")
LOCAL(Boolean, stopped, "Whether the car has braked to a halt")
INDICATOR(reserve, "Charge left until the lidar saves power")
INDICATOR(unseen, "Distance left until the lidar sees the pedestrian")
INDICATOR(moving, "Speed left to lose")

#else

static const double gravity = 9.8;

static void calculate(Model *m) {
    ASSIGN(m, battery, 10 - m->decay * m->time);
    if (m->at_event) m->batteryLow = m->battery < 5;
    ASSIGN(m, lidarRange, m->batteryLow ? 10 : 20);
    if (m->at_event) {
        m->braking |= m->pedestrianPosition - m->carPosition <= m->lidarRange;
        m->stopped = m->braking && m->speed <= 0;
        if (m->stopped) m->speed = 0;
    }
}

static void derivatives(Model *m) {
    m->der_carPosition = m->speed;
    m->der_speed = m->braking && !m->stopped ? -m->brakes * gravity : 0;
    m->reserve = crossing(m->battery - 5, !m->batteryLow);
    m->unseen = m->braking ? -1 : m->pedestrianPosition - m->carPosition - m->lidarRange;
    m->moving = m->stopped ? -1 : m->speed;
}

/* The deceleration is constant within a step, up to the moment at which the car halts. */
static void advance(Model *m, double h) {
    const bool halts = m->der_speed < 0 && m->speed + m->der_speed * h <= 0;
    if (halts) h = -m->speed / m->der_speed;
    m->carPosition += (m->speed + m->der_speed * h / 2) * h;
    m->speed = halts ? 0 : m->speed + m->der_speed * h;
}

MODEL(.name = "Vehicle", .description = "A car that sees a pedestrian too late",
      .stop_time = 10, .step_size = 0.01,
      .calculate = calculate, .derivatives = derivatives, .advance = advance);

#endif
