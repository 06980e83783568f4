/* A trainee shoots the victim. The supervisor would have shot if the trainee had not. */
#if DECLARATIONS

INPUT(Boolean, T, "The trainee shoots", .start = true)
PORT(Boolean, S, "The supervisor shoots")
OUTPUT(Boolean, D, "The victim dies")

#else

static void calculate(Model *m) {
    ASSIGN(m, S, !m->T);
    m->D = m->T || m->S;
}

MODEL(.name = "EarlyPreemption", .description = "Early preemption",
      .stop_time = 1, .step_size = 1, .calculate = calculate);

#endif
