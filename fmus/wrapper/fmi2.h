/* The FMI 2 functions. */

#include "fmi2FunctionTypes.h"

#define API(name) FMI(fmi2Status, name)
#define RUN(action, ...) return (fmi2Status)action(c, __func__, ##__VA_ARGS__)

static void log_message(const Instance *c, Status status, const char *message) {
    ((fmi2CallbackLogger)c->logger)(c->environment, c->name, (fmi2Status)status, "logStatusError",
                                    message);
}

FMI(const char *, fmi2GetTypesPlatform)(void) { return fmi2TypesPlatform; }
FMI(const char *, fmi2GetVersion)(void) { return "2.0"; }
API(fmi2SetDebugLogging)(void *c, fmi2Boolean on, size_t n, const fmi2String categories[]) {
    return fmi2OK;
}

FMI(void *, fmi2Instantiate)(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                             const fmi2CallbackFunctions *callbacks, fmi2Boolean visible,
                             fmi2Boolean logging) {
    if (!callbacks) return NULL;
    return instantiate(__func__, name, guid, type == fmi2ModelExchange,
                       (void (*)(void))callbacks->logger, callbacks->componentEnvironment);
}
FMI(void, fmi2FreeInstance)(void *c) { free_instance(c); }

API(fmi2SetupExperiment)(void *c, fmi2Boolean has_tolerance, double tolerance, double start,
                         fmi2Boolean has_stop, double stop) {
    RUN(set_up_experiment, start, has_stop ? stop : INFINITY);
}
API(fmi2EnterInitializationMode)(void *c) { RUN(enter_initialisation); }
API(fmi2ExitInitializationMode)(void *c) { RUN(exit_initialisation); }
API(fmi2Terminate)(void *c) { RUN(terminate); }
API(fmi2Reset)(void *c) { return (fmi2Status)reset(c); }

#define GET_AND_SET(type)                                                                          \
    ACCESSORS(type, fmi2##type)                                                                    \
    API(fmi2Get##type)(void *c, const fmi2ValueReference at[], size_t n, fmi2##type values[]) {    \
        RUN(get_##type, at, n, values, n);                                                         \
    }                                                                                              \
    API(fmi2Set##type)(void *c, const fmi2ValueReference at[], size_t n,                           \
                       const fmi2##type values[]) {                                                \
        RUN(set_##type, at, n, values, n);                                                         \
    }
GET_AND_SET(Real)
GET_AND_SET(Integer)
GET_AND_SET(Boolean)
GET_AND_SET(String)

API(fmi2GetFMUstate)(void *c, void **snapshot) { RUN(save, snapshot); }
API(fmi2SetFMUstate)(void *c, void *snapshot) { RUN(restore, snapshot); }
API(fmi2FreeFMUstate)(void *c, void **snapshot) { return (fmi2Status)free_snapshot(snapshot); }

/* Co-Simulation */

API(fmi2DoStep)(void *instance, double time, double step, fmi2Boolean final) {
    Instance *c = instance;
    const Status status = do_step(c, __func__, time, step, final);
    if (status != OK || !c->state.model.terminate) return (fmi2Status)status;
    c->state.mode = DISCARDED;
    return fmi2Discard;
}

static Status check_status(Instance *c, const char *call, bool available) {
    REQUIRE_MODE(STEPPING | DISCARDED | TERMINATED);
    return available ? OK : DISCARD;
}
API(fmi2GetRealStatus)(void *c, const fmi2StatusKind kind, double *value) {
    *value = ((Instance *)c)->state.model.time;
    RUN(check_status, kind == fmi2LastSuccessfulTime);
}
API(fmi2GetBooleanStatus)(void *c, const fmi2StatusKind kind, fmi2Boolean *value) {
    *value = ((Instance *)c)->state.model.terminate;
    RUN(check_status, kind == fmi2Terminated);
}

/* Model Exchange */

API(fmi2EnterEventMode)(void *c) { RUN(enter_event_mode); }
API(fmi2NewDiscreteStates)(void *c, fmi2EventInfo *info) {
    const Model *m = &((Instance *)c)->state.model;
    bool states_changed = false;
    const Status status = handle_event(c, __func__, &states_changed);
    *info = (fmi2EventInfo){.terminateSimulation = m->terminate,
                            .valuesOfContinuousStatesChanged = states_changed,
                            .nextEventTimeDefined = m->next_event < INFINITY,
                            .nextEventTime = m->next_event};
    return (fmi2Status)status;
}
API(fmi2EnterContinuousTimeMode)(void *c) { RUN(enter_continuous_mode); }
API(fmi2CompletedIntegratorStep)(void *c, fmi2Boolean final, fmi2Boolean *event, fmi2Boolean *end) {
    *event = false;
    *end = ((Instance *)c)->state.model.terminate;
    RUN(complete_step, final);
}
API(fmi2SetTime)(void *c, double time) { RUN(set_time, time); }
API(fmi2SetContinuousStates)(void *c, const double x[], size_t n) { RUN(set_states, x, n); }
API(fmi2GetContinuousStates)(void *c, double x[], size_t n) { RUN(get_vector, KIND_STATE, x, n); }
API(fmi2GetDerivatives)(void *c, double x[], size_t n) { RUN(get_vector, KIND_DERIVATIVE, x, n); }
API(fmi2GetEventIndicators)(void *c, double z[], size_t n) {
    RUN(get_vector, KIND_INDICATOR, z, n);
}
API(fmi2GetNominalsOfContinuousStates)(void *c, double x[], size_t n) { RUN(get_nominals, x, n); }

UNSUPPORTED(fmi2SerializedFMUstateSize) UNSUPPORTED(fmi2SerializeFMUstate)
UNSUPPORTED(fmi2DeSerializeFMUstate) UNSUPPORTED(fmi2GetDirectionalDerivative)
UNSUPPORTED(fmi2SetRealInputDerivatives) UNSUPPORTED(fmi2GetRealOutputDerivatives)
UNSUPPORTED(fmi2CancelStep) UNSUPPORTED(fmi2GetStatus)
UNSUPPORTED(fmi2GetIntegerStatus) UNSUPPORTED(fmi2GetStringStatus)
