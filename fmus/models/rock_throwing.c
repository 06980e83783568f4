/* Suzy and Billy each throw a rock at a bottle. Suzy's arrives first and shatters it. Billy's
 * would have done so otherwise. */
#if DECLARATIONS

INPUT(Boolean, ST, "Suzy throws", .start = true)
INPUT(Boolean, BT, "Billy throws", .start = true)
PORT(Boolean, SH, "Suzy hits the bottle")
PORT(Boolean, BH, "Billy hits the bottle")
OUTPUT(Boolean, BS, "The bottle shatters")

#else

static void calculate(Model *m) {
    ASSIGN(m, SH, m->ST);
    ASSIGN(m, BH, m->BT && !m->SH);
    m->BS = m->SH || m->BH;
}

MODEL(.name = "RockThrowing", .description = "Late preemption",
      .stop_time = 1, .step_size = 1, .calculate = calculate);

#endif
