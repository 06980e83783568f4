/* The rules of ETSI EN 302 637-2 by which each of five vehicles sends a Cooperative Awareness
 * Message: never within Tmin of its last, always after Tmax, and in between once it has moved by
 * dmin or changed its speed by vmin. Element 1 is the leader. */
#if DECLARATIONS

PARAMETER(Real, Tmin, "Shortest time between messages", .start = 0.1, .unit = "s")
PARAMETER(Real, Tmax, "Longest time between messages", .start = 1, .unit = "s")
PARAMETER(Real, dmin, "Distance that triggers a message", .start = 4, .unit = "m")
PARAMETER(Real, vmin, "Change of speed that triggers a message", .start = 0.5, .unit = "m/s")
ARRAY(INPUT, Real, position, 5, "Position now", .unit = "m")
ARRAY(INPUT, Real, speed, 5, "Speed now", .unit = "m/s")
ARRAY(OUTPUT, Boolean, sent, 5, "A message was sent in the last step")
ARRAY(OUTPUT, Real, sentPosition, 5, "Position in the last message", .unit = "m")
ARRAY(OUTPUT, Real, sentSpeed, 5, "Speed in the last message", .unit = "m/s")
ARRAY(LOCAL, Real, sentAt, 5, "Time of the last message", .start = -1e9, .unit = "s")

#else

static void advance(Model *m, double h) {
    for (size_t i = 0; i < COUNT(m->sent); i++) {
        const double waited = m->time - m->sentAt[i] + 1e-9;
        const bool news = fabs(m->position[i] - m->sentPosition[i]) >= m->dmin ||
                          fabs(m->speed[i] - m->sentSpeed[i]) >= m->vmin;
        m->sent[i] = waited >= m->Tmax || (waited >= m->Tmin && news);
        if (!m->sent[i]) continue;
        m->sentAt[i] = m->time;
        m->sentPosition[i] = m->position[i];
        m->sentSpeed[i] = m->speed[i];
    }
}

MODEL(.name = "Cam", .description = "Triggers of Cooperative Awareness Messages", .stop_time = 60,
      .step_size = 0.025, .advance = advance);

#endif
