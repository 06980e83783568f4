/* A switch sends a train down the right track instead of the left. Neither is blocked, and they
 * meet again before the station. */
#if DECLARATIONS

INPUT(Boolean, F, "The switch is flipped to the right", .start = true)
INPUT(Boolean, LB, "The left track is blocked", .start = false)
INPUT(Boolean, RB, "The right track is blocked", .start = false)
OUTPUT(Boolean, A, "The train arrives")

#else

static void calculate(Model *m) {
    m->A = !((m->F && m->RB) || (!m->F && m->LB));
}

MODEL(.name = "Railroad", .description = "A switch between two tracks",
      .stop_time = 1, .step_size = 1, .calculate = calculate);

#endif
