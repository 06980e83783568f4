/* A radio channel that congests. Its load is the recent rate of messages, and the share that it
 * loses rises steeply around its capacity. Nothing is random: each message earns its sender
 * 1 - loss of credit, and gets through when that makes a whole one. */
#if DECLARATIONS

PARAMETER(Real, capacity, "Load at which half is lost", .start = 35, .unit = "1/s", .min = 1)
PARAMETER(Real, background, "Messages from other road users", .unit = "1/s", .min = 0)
PARAMETER(Real, memory, "Time constant of the load", .start = 2, .unit = "s", .min = 0.1)
ARRAY(INPUT, Boolean, sent, 5, "The vehicle sends a message")
ARRAY(OUTPUT, Boolean, delivered, 5, "Its message got through in the last step")
OUTPUT(Real, load, "Recent rate of messages", .unit = "1/s")
OUTPUT(Real, loss, "Share of the messages that is lost")
ARRAY(LOCAL, Real, credit, 5, "Progress towards the next delivery")

#else

static void advance(Model *m, double h) {
    double messages = m->background * h;
    for (size_t i = 0; i < COUNT(m->sent); i++) messages += m->sent[i];
    m->load += (messages - m->load * h) / m->memory;
    const double x = m->load / m->capacity, x4 = x * x * x * x;
    m->loss = x4 * x4 / (1 + x4 * x4);
    for (size_t i = 0; i < COUNT(m->sent); i++) {
        if (m->sent[i]) m->credit[i] += 1 - m->loss;
        m->delivered[i] = m->credit[i] >= 1;
        m->credit[i] -= m->delivered[i];
    }
}

MODEL(.name = "Channel", .description = "A radio channel that congests", .stop_time = 60,
      .step_size = 0.025, .advance = advance);

#endif
