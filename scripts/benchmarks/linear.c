/* x[k + 1] = A x[k] + B u[k] and y = C x, with four states and three inputs. */
#if DECLARATIONS

ARRAY(PARAMETER, Real, A, 16, "Row by row")
ARRAY(PARAMETER, Real, B, 12, "Row by row")
ARRAY(PARAMETER, Real, C, 4, "Weights of the states in y")
ARRAY(INPUT, Real, u, 3, "Inputs", .min = -1, .max = 1)
ARRAY(LOCAL, Real, x, 4, "States")
OUTPUT(Real, y, "Output")

#else

static void advance(Model *m, double h) {
    (void)h;
    double next[4] = {0};
    m->y = 0;
    for (int i = 0; i < 4; i++) {
        for (int j = 0; j < 4; j++) next[i] += m->A[4 * i + j] * m->x[j];
        for (int j = 0; j < 3; j++) next[i] += m->B[3 * i + j] * m->u[j];
        m->y += m->C[i] * next[i];
    }
    memcpy(m->x, next, sizeof next);
}

MODEL(.name = "Linear", .stop_time = 10, .step_size = 0.025, .advance = advance);

#endif
