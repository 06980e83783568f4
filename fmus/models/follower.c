/* A follower in the platoon. It knows of the others only through their messages. With each message
 * from the vehicle in front it runs the Intelligent Driver Model, and keeps that acceleration until
 * the next. It anticipates by closing in on the slower of that vehicle and the leader. */
#if DECLARATIONS

INPUT(Boolean, frontHeard, "A message from the vehicle in front has arrived")
INPUT(Real, frontPosition, "Position in that message", .unit = "m")
INPUT(Real, frontSpeed, "Speed in that message", .unit = "m/s")
INPUT(Boolean, leaderHeard, "A message from the leader has arrived")
INPUT(Real, leaderSpeed, "Speed in that message", .unit = "m/s")
PARAMETER(Real, v0, "Desired and greatest speed", .start = 22.2, .unit = "m/s")
PARAMETER(Real, delta, "Acceleration exponent", .start = 4)
PARAMETER(Real, T, "Time headway", .start = 1.5, .unit = "s")
PARAMETER(Real, s0, "Gap at standstill", .start = 2, .unit = "m")
PARAMETER(Real, a, "Greatest acceleration", .start = 4, .unit = "m/s2")
PARAMETER(Real, b, "Comfortable deceleration", .start = 3, .unit = "m/s2")
PARAMETER(Real, grip, "Greatest deceleration", .start = 8, .unit = "m/s2")
OUTPUT(Real, position, "Position", .exact = true, .unit = "m")
OUTPUT(Real, speed, "Speed", .exact = true, .start = 22.2, .unit = "m/s")
PORT(Real, acceleration, "Acceleration", .unit = "m/s2", .min = -8, .max = 4)
LOCAL(Real, command, "The driver model's last result", .unit = "m/s2")
LOCAL(Real, knownLeaderSpeed, "The leader's speed when last heard", .start = 22.2, .unit = "m/s")

#else

#include "motion.h"

static double intelligent_driver(const Model *m) {
    const double v = m->speed, gap = fmax(m->frontPosition - m->position, 0.1);
    const double closing = v - fmin(m->frontSpeed, m->knownLeaderSpeed);
    const double wanted = m->s0 + fmax(0, v * m->T + v * closing / (2 * sqrt(m->a * m->b)));
    return m->a * (1 - pow(v / m->v0, m->delta) - (wanted / gap) * (wanted / gap));
}

static void calculate(Model *m) {
    if (m->leaderHeard) m->knownLeaderSpeed = m->leaderSpeed;
    if (m->frontHeard) m->command = fmax(intelligent_driver(m), -m->grip);
    ASSIGN(m, acceleration, m->command);
}

static void advance(Model *m, double h) { drive(m, m->acceleration, m->v0, h); }

MODEL(.name = "Follower", .description = "A follower in a platoon", .stop_time = 60,
      .step_size = 0.025, .calculate = calculate, .advance = advance);

#endif
