/* A leaking tank with a standby pump. It is kept as source, so that its hash never changes. */
#include <stdlib.h>
#include "fmi2Functions.h"

enum { INFLOW, LEVEL, OUTFLOW, DRAIN, STANDBY, SPARE, SPARE_U, SPARE_ACTIVATE, COUNT };

#define UNSUPPORTED(name, ...) fmi2Status name(fmi2Component c, __VA_ARGS__) { return fmi2Error; }
#define ACCESS(type)                                                                        \
    fmi2Status fmi2Get##type(fmi2Component c, const fmi2ValueReference r[], size_t n,       \
                             fmi2##type values[]) {                                         \
        double *v = c;                                                                      \
        v[OUTFLOW] = v[DRAIN] * v[LEVEL] + 0.5 * v[INFLOW];                                 \
        while (n--) values[n] = v[r[n]];                                                    \
        return fmi2OK;                                                                      \
    }                                                                                       \
    fmi2Status fmi2Set##type(fmi2Component c, const fmi2ValueReference r[], size_t n,       \
                             const fmi2##type values[]) {                                   \
        while (n--) ((double *)c)[r[n]] = values[n];                                        \
        return fmi2OK;                                                                      \
    }

ACCESS(Real) ACCESS(Integer) ACCESS(Boolean)

fmi2Status fmi2DoStep(fmi2Component c, fmi2Real time, fmi2Real h, fmi2Boolean forget) {
    double *v = c;
    v[SPARE] = v[SPARE_ACTIVATE] ? v[SPARE_U] : v[STANDBY] * (1 - v[INFLOW]);
    v[LEVEL] += h * (v[INFLOW] + v[SPARE] - v[DRAIN] * v[LEVEL]);
    return fmi2OK;
}

fmi2Status fmi2Reset(fmi2Component c) {
    double *v = c;
    for (int i = 0; i < COUNT; i++) v[i] = 0;
    v[INFLOW] = 1, v[DRAIN] = 0.25;
    return fmi2OK;
}

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *f, fmi2Boolean shown, fmi2Boolean log) {
    fmi2Component c = malloc(COUNT * sizeof(double));
    fmi2Reset(c);
    return c;
}

void fmi2FreeInstance(fmi2Component c) { free(c); }
const char *fmi2GetTypesPlatform(void) { return fmi2TypesPlatform; }
const char *fmi2GetVersion(void) { return fmi2Version; }
fmi2Status fmi2EnterInitializationMode(fmi2Component c) { return fmi2OK; }
fmi2Status fmi2ExitInitializationMode(fmi2Component c) { return fmi2OK; }
fmi2Status fmi2Terminate(fmi2Component c) { return fmi2OK; }
fmi2Status fmi2SetDebugLogging(fmi2Component c, fmi2Boolean on, size_t n, const fmi2String kinds[]) {
    return fmi2OK;
}
fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean tolerant, fmi2Real tolerance,
                               fmi2Real start, fmi2Boolean bounded, fmi2Real stop) {
    return fmi2OK;
}
UNSUPPORTED(fmi2GetString, const fmi2ValueReference r[], size_t n, fmi2String values[])
UNSUPPORTED(fmi2SetString, const fmi2ValueReference r[], size_t n, const fmi2String values[])
