/* The FMI 3 functions. */

#include "fmi3FunctionTypes.h"

#define API(name) FMI(fmi3Status, name)
#define RUN(action, ...) return (fmi3Status)action(c, __func__, ##__VA_ARGS__)

static void log_message(const Instance *c, Status status, const char *message) {
    ((fmi3LogMessageCallback)c->logger)(c->environment, (fmi3Status)status, "logStatusError",
                                        message);
}

FMI(const char *, fmi3GetVersion)(void) { return "3.0"; }
API(fmi3SetDebugLogging)(void *c, bool on, size_t n, const fmi3String categories[]) {
    return fmi3OK;
}

FMI(void *, fmi3InstantiateModelExchange)(fmi3String name, fmi3String token, fmi3String resources,
                                          bool visible, bool logging, void *environment,
                                          fmi3LogMessageCallback logger) {
    return instantiate(__func__, name, token, true, (void (*)(void))logger, environment);
}
FMI(void *, fmi3InstantiateCoSimulation)(
    fmi3String name, fmi3String token, fmi3String resources, bool visible, bool logging,
    bool event_mode, bool early_return, const uint32_t intermediate[], size_t n_intermediate,
    void *environment, fmi3LogMessageCallback logger, fmi3IntermediateUpdateCallback update) {
    Instance *c = instantiate(__func__, name, token, false, (void (*)(void))logger, environment);
    if (!c || !event_mode) return c;
    reject(c, __func__, "this FMU has no event mode in Co-Simulation.");
    free_instance(c);
    return NULL;
}
EXPORT void *fmi3InstantiateScheduledExecution(void) { return NULL; }
FMI(void, fmi3FreeInstance)(void *c) { free_instance(c); }

API(fmi3EnterInitializationMode)(void *c, bool has_tolerance, double tolerance, double start,
                                 bool has_stop, double stop) {
    if (set_up_experiment(c, __func__, start, has_stop ? stop : INFINITY) != OK) return fmi3Error;
    RUN(enter_initialisation);
}
API(fmi3ExitInitializationMode)(void *c) { RUN(exit_initialisation); }
API(fmi3Terminate)(void *c) { RUN(terminate); }
API(fmi3Reset)(void *c) { return (fmi3Status)reset(c); }

#define GET_AND_SET(type, name)                                                                 \
    ACCESSORS(type, fmi3##name)                                                                 \
    API(fmi3Get##name)(void *c, const uint32_t at[], size_t n, fmi3##name values[],             \
                       size_t n_values) {                                                       \
        RUN(get_##type, at, n, values, n_values);                                               \
    }                                                                                           \
    API(fmi3Set##name)(void *c, const uint32_t at[], size_t n, const fmi3##name values[],       \
                       size_t n_values) {                                                       \
        RUN(set_##type, at, n, values, n_values);                                               \
    }
GET_AND_SET(Real, Float64)
GET_AND_SET(Integer, Int32)
GET_AND_SET(Enumeration, Int64)
GET_AND_SET(Boolean, Boolean)
GET_AND_SET(String, String)

API(fmi3GetFMUState)(void *c, void **snapshot) { RUN(save, snapshot); }
API(fmi3SetFMUState)(void *c, void *snapshot) { RUN(restore, snapshot); }
API(fmi3FreeFMUState)(void *c, void **snapshot) { return (fmi3Status)free_snapshot(snapshot); }

/* Co-Simulation */

API(fmi3DoStep)(void *c, double time, double step, bool final, bool *event, bool *end,
                bool *early_return, double *reached) {
    const Model *m = &((Instance *)c)->state.model;
    const Status status = do_step(c, __func__, time, step, final);
    *event = *early_return = false;
    *end = m->terminate;
    *reached = m->time;
    return (fmi3Status)status;
}

/* Model Exchange */

API(fmi3EnterEventMode)(void *c) { RUN(enter_event_mode); }
API(fmi3UpdateDiscreteStates)(void *c, bool *again, bool *end, bool *nominals_changed,
                              bool *states_changed, bool *has_next_event, double *next_event) {
    const Model *m = &((Instance *)c)->state.model;
    const Status status = handle_event(c, __func__, states_changed);
    *again = *nominals_changed = false;
    *end = m->terminate;
    *has_next_event = m->next_event < INFINITY;
    *next_event = m->next_event;
    return (fmi3Status)status;
}
API(fmi3EnterContinuousTimeMode)(void *c) { RUN(enter_continuous_mode); }
API(fmi3CompletedIntegratorStep)(void *c, bool final, bool *event, bool *end) {
    *event = false;
    *end = ((Instance *)c)->state.model.terminate;
    RUN(complete_step, final);
}
API(fmi3SetTime)(void *c, double time) { RUN(set_time, time); }
API(fmi3SetContinuousStates)(void *c, const double x[], size_t n) { RUN(set_states, x, n); }
API(fmi3GetContinuousStates)(void *c, double x[], size_t n) { RUN(get_vector, KIND_STATE, x, n); }
API(fmi3GetContinuousStateDerivatives)(void *c, double x[], size_t n) {
    RUN(get_vector, KIND_DERIVATIVE, x, n);
}
API(fmi3GetEventIndicators)(void *c, double z[], size_t n) {
    RUN(get_vector, KIND_INDICATOR, z, n);
}
API(fmi3GetNominalsOfContinuousStates)(void *c, double x[], size_t n) { RUN(get_nominals, x, n); }

static Status get_count(Instance *c, const char *call, Kind kind, size_t *count) {
    *count = count_of(kind);
    return check_vector(c, call, HEALTHY, kind, *count);
}
API(fmi3GetNumberOfContinuousStates)(void *c, size_t *n) { RUN(get_count, KIND_STATE, n); }
API(fmi3GetNumberOfEventIndicators)(void *c, size_t *n) { RUN(get_count, KIND_INDICATOR, n); }

#define NEITHER_GET_NOR_SET(name) UNSUPPORTED(fmi3Get##name) UNSUPPORTED(fmi3Set##name)
NEITHER_GET_NOR_SET(Float32) NEITHER_GET_NOR_SET(Binary) NEITHER_GET_NOR_SET(Clock)
NEITHER_GET_NOR_SET(Int8) NEITHER_GET_NOR_SET(Int16)
NEITHER_GET_NOR_SET(UInt8) NEITHER_GET_NOR_SET(UInt16)
NEITHER_GET_NOR_SET(UInt32) NEITHER_GET_NOR_SET(UInt64)
NEITHER_GET_NOR_SET(IntervalDecimal) NEITHER_GET_NOR_SET(IntervalFraction)
NEITHER_GET_NOR_SET(ShiftDecimal) NEITHER_GET_NOR_SET(ShiftFraction)
UNSUPPORTED(fmi3GetNumberOfVariableDependencies) UNSUPPORTED(fmi3GetVariableDependencies)
UNSUPPORTED(fmi3SerializedFMUStateSize) UNSUPPORTED(fmi3SerializeFMUState)
UNSUPPORTED(fmi3DeserializeFMUState) UNSUPPORTED(fmi3GetDirectionalDerivative)
UNSUPPORTED(fmi3GetAdjointDerivative) UNSUPPORTED(fmi3GetOutputDerivatives)
UNSUPPORTED(fmi3EnterConfigurationMode) UNSUPPORTED(fmi3ExitConfigurationMode)
UNSUPPORTED(fmi3EvaluateDiscreteStates) UNSUPPORTED(fmi3EnterStepMode)
UNSUPPORTED(fmi3ActivateModelPartition)
