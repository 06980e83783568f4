/* Lightning strikes and a match is dropped. It takes both to set the forest on fire. */
#if DECLARATIONS

INPUT(Boolean, L, "Lightning strikes", .start = true)
INPUT(Boolean, MD, "A match is dropped", .start = true)
OUTPUT(Boolean, FF, "The forest burns")

#else

static void calculate(Model *m) {
    m->FF = m->L && m->MD;
}

MODEL(.name = "FireBoth", .description = "Two causes that are both needed",
      .stop_time = 1, .step_size = 1, .calculate = calculate);

#endif
