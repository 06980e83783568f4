/* The least that one run of an FMI 2 Co-Simulation FMU takes, with one real input and output. */
#include "fmi2FunctionTypes.h"

typedef struct {
    fmi2ResetTYPE *reset;
    fmi2SetupExperimentTYPE *setup;
    fmi2EnterInitializationModeTYPE *enter;
    fmi2ExitInitializationModeTYPE *leave;
    fmi2SetRealTYPE *set;
    fmi2DoStepTYPE *step;
    fmi2GetRealTYPE *get;
} Functions;

/* `u` has a value for each step, and `y` one more. Returns whether every call succeeded. */
int run(const Functions *f, fmi2Component c, fmi2ValueReference input, fmi2ValueReference output,
        long steps, double h, const double *u, double *y) {
#define CALL(function, ...) if (f->function(__VA_ARGS__) > fmi2Warning) return 0
    CALL(reset, c);
    CALL(setup, c, fmi2False, 0, 0, fmi2False, 0);
    CALL(enter, c);
    CALL(set, c, &input, 1, u);
    CALL(leave, c);
    CALL(get, c, &output, 1, y);
    for (long k = 0; k < steps; k++) {
        if (k && u[k] != u[k - 1]) CALL(set, c, &input, 1, u + k);
        CALL(step, c, k * h, h, fmi2True);
        CALL(get, c, &output, 1, y + k + 1);
    }
    return 1;
}
