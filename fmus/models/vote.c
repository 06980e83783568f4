/* Five people vote on a motion that needs a majority. Four are in favour. */
#if DECLARATIONS

INPUT(Boolean, V1, "Voter 1 is in favour", .start = true)
INPUT(Boolean, V2, "Voter 2 is in favour", .start = true)
INPUT(Boolean, V3, "Voter 3 is in favour", .start = true)
INPUT(Boolean, V4, "Voter 4 is in favour", .start = true)
INPUT(Boolean, V5, "Voter 5 is in favour", .start = false)
OUTPUT(Boolean, P, "The motion passes")

#else

static void calculate(Model *m) {
    m->P = m->V1 + m->V2 + m->V3 + m->V4 + m->V5 >= 3;
}

MODEL(.name = "Vote", .description = "A majority of five",
      .stop_time = 1, .step_size = 1, .calculate = calculate);

#endif
