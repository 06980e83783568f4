/* An assassin decides against poisoning the coffee. A bodyguard puts an antidote into it all
 * the same. */
#if DECLARATIONS

INPUT(Boolean, A, "The assassin adds poison", .start = false)
INPUT(Boolean, B, "The bodyguard adds the antidote", .start = true)
OUTPUT(Boolean, VS, "The victim survives")

#else

static void calculate(Model *m) {
    m->VS = !m->A || m->B;
}

MODEL(.name = "BogusPrevention", .description = "Prevention of what was not going to happen",
      .stop_time = 1, .step_size = 1, .calculate = calculate);

#endif
