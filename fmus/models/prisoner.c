/* A loads B's gun, but B does not shoot. C loads another gun and shoots the prisoner. */
#if DECLARATIONS

INPUT(Boolean, A, "A loads B's gun", .start = true)
INPUT(Boolean, B, "B shoots", .start = false)
INPUT(Boolean, C, "C loads and shoots", .start = true)
OUTPUT(Boolean, D, "The prisoner dies")

#else

static void calculate(Model *m) {
    m->D = (m->A && m->B) || m->C;
}

MODEL(.name = "Prisoner", .description = "A loaded gun that is not fired",
      .stop_time = 1, .step_size = 1, .calculate = calculate);

#endif
