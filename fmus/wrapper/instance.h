/* One instance of a model, and the standard's rules on calling it. FMI 2 and FMI 3 share this.
 * An illegal call is logged, returns Error and leaves the instance in the mode FAILED. */

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

typedef enum { OK, WARNING, DISCARD, ERROR, FATAL } Status;

typedef enum {
    INSTANTIATED = 1, INITIALISING = 2, STEPPING = 4, DISCARDED = 8,
    EVENT = 16, CONTINUOUS = 32, TERMINATED = 64, FAILED = 128
} Mode;

enum {
    RUNNING = STEPPING | DISCARDED | EVENT | CONTINUOUS,
    READABLE = INITIALISING | RUNNING | TERMINATED,
    HEALTHY = INSTANTIATED | READABLE
};

/* Everything that a snapshot restores. */
typedef struct {
    Model model;
    Mode mode;
    bool set_since_step;
    bool experiment_set_up;
    bool events_settled;
    double stop_time;
} State;

/* What lies at one value reference. */
typedef struct {
    uint8_t type;
    uint8_t settable_in; /* a set of modes */
    uint16_t count;      /* of values */
} Slot;

typedef struct {
    State state;
    bool model_exchange;
    double earliest_restore;
    void (*logger)(void);
    void *environment;
    String name;
    Model preview;
    Slot slots[sizeof(Model)];
} Instance;

static void log_message(const Instance *c, Status status, const char *message);

__attribute__((cold, format(printf, 3, 4)))
static Status reject(Instance *c, const char *call, const char *format, ...) {
    char message[512];
    const int used = snprintf(message, sizeof message, "%s: ", call);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message + used, sizeof message - (size_t)used, format, arguments);
    va_end(arguments);
    if (c->logger) log_message(c, ERROR, message);
    c->state.mode = FAILED;
    return ERROR;
}

static const char *mode_phrase(Mode mode) {
    switch (mode) {
    case INSTANTIATED: return "before initialisation mode";
    case INITIALISING: return "in initialisation mode";
    case STEPPING: return "in step mode";
    case DISCARDED: return "after Discard";
    case EVENT: return "in event mode";
    case CONTINUOUS: return "in continuous-time mode";
    case TERMINATED: return "after termination";
    default: return "after an error; reset, restore or free the instance";
    }
}

/* These expect the instance in `c` and the name of the FMI function in `call`. */
#define REQUIRE(condition, ...) \
    do { if (!(condition)) return reject(c, call, __VA_ARGS__); } while (0)
#define REQUIRE_MODE(modes) \
    REQUIRE(c->state.mode & (modes), "not allowed %s.", mode_phrase(c->state.mode))
#define TRY(action) \
    do { const Status status_ = (action); if (status_ != OK) return status_; } while (0)

static inline size_t elements(const Variable *v) { return v->length ? v->length : 1; }

static void set_start_values(Model *m) {
    memset(m, 0, sizeof *m);
    m->next_event = INFINITY;
    FOR_EACH(v) for (size_t i = 0; i < elements(v); i++) {
        void *value = (char *)m + v->offset + i * v->width;
        const double start = v->starts ? v->starts[i] : v->start;
        switch (v->type) {
        case TYPE_Real: *(Real *)value = start; break;
        case TYPE_Integer: *(Integer *)value = (Integer)start; break;
        case TYPE_Enumeration: *(Enumeration *)value = start ? (Enumeration)start : 1; break;
        case TYPE_Boolean: *(Boolean *)value = start != 0; break;
        case TYPE_String: snprintf(value, sizeof(String), "%s", v->text ? v->text : ""); break;
        case NO_TYPE: break;
        }
    }
}

static uint8_t settable_in(const Variable *v) {
    const int at_start = INSTANTIATED | INITIALISING;
    const bool continuous = v->type == TYPE_Real && !v->discrete;
    switch (v->kind) {
    case KIND_INPUT:
        return (FMI_VERSION == 2 ? INITIALISING : at_start) | STEPPING | EVENT |
               (continuous ? CONTINUOUS : 0);
    case KIND_TUNABLE: return at_start | STEPPING | EVENT;
    case KIND_PARAMETER:
    case KIND_STATE: return at_start;
    default: return v->exact ? at_start : 0;
    }
}

static Status reset(Instance *c) {
    c->state = (State){.mode = INSTANTIATED, .stop_time = INFINITY};
    c->earliest_restore = -INFINITY;
    set_start_values(&c->state.model);
    return OK;
}

static Instance *instantiate(const char *call, const char *name, const char *token,
                             bool model_exchange, void (*logger)(void), void *environment) {
    Instance *c = calloc(1, sizeof *c);
    if (!c) return NULL;
    c->logger = logger;
    c->environment = environment;
    c->model_exchange = model_exchange;
    snprintf(c->name, sizeof c->name, "%s", name ? name : "");
    const bool offered = model_exchange ? definition.derivatives != NULL : CO_SIMULATION;
    const char *problem = !c->name[0]                      ? "the instance needs a name."
                          : !token || strcmp(token, TOKEN) ? "the token is not this FMU's."
                          : !offered                       ? "this FMU lacks that interface."
                                                           : NULL;
    if (problem) {
        reject(c, call, "%s", problem);
        free(c);
        return NULL;
    }
    c->slots[offsetof(Model, time)] = (Slot){TYPE_Real, 0, 1};
    FOR_EACH(v) if (v->kind != KIND_ALIAS) {
        /* FMI 2 has no arrays, and sets an enumeration as an integer. */
        const size_t count = FMI_VERSION == 2 ? 1 : elements(v);
        const Type type = FMI_VERSION == 2 && v->type == TYPE_Enumeration ? TYPE_Integer : v->type;
        for (size_t i = 0; i < elements(v); i += count)
            c->slots[v->offset + i * v->width] = (Slot){type, settable_in(v), (uint16_t)count};
    }
    reset(c);
    return c;
}

static void free_instance(Instance *c) { free(c); }

static inline void calculate_signals(Model *m, bool at_event) {
    m->at_event = at_event;
    if (definition.calculate) definition.calculate(m);
    m->at_event = false;
    if (definition.derivatives) definition.derivatives(m);
}

static Status set_up_experiment(Instance *c, const char *call, double start, double stop) {
    REQUIRE_MODE(INSTANTIATED);
    REQUIRE(start <= stop, "the stop time %g lies before the start time %g.", stop, start);
    c->state.model.time = start;
    c->state.stop_time = stop;
    c->state.experiment_set_up = true;
    return OK;
}

static Status enter_initialisation(Instance *c, const char *call) {
    REQUIRE_MODE(INSTANTIATED);
    REQUIRE(c->state.experiment_set_up, "the experiment has not been set up.");
    c->state.mode = INITIALISING;
    return OK;
}

static Status exit_initialisation(Instance *c, const char *call) {
    REQUIRE_MODE(INITIALISING);
    calculate_signals(&c->state.model, true);
    c->state.mode = c->model_exchange ? EVENT : STEPPING;
    c->state.set_since_step = false;
    return OK;
}

static Status terminate(Instance *c, const char *call) {
    REQUIRE_MODE(RUNNING);
    c->state.mode = TERMINATED;
    return OK;
}

static inline Status do_step(Instance *c, const char *call, double time, double step, bool final) {
    Model *m = &c->state.model;
    const double slack = 1e-6 * step + 1e-14 * fabs(time);
    REQUIRE_MODE(STEPPING);
    REQUIRE(step > 0, "the step size %g is not positive.", step);
    REQUIRE(fabs(time - m->time) <= slack,
            "the step starts at %.17g, but the last one ended at %.17g.", time, m->time);
    REQUIRE(time + step <= c->state.stop_time + slack,
            "the step ends at %.17g, after the stop time %.17g.", time + step, c->state.stop_time);
    if (final) c->earliest_restore = time - slack;
    m->time = time;
    calculate_signals(m, true);
    if (definition.advance) definition.advance(m, step);
    else if (definition.derivatives) runge_kutta(m, step);
    m->time = time + step;
    c->state.set_since_step = false;
    return OK;
}

static Status save(Instance *c, const char *call, void **snapshot) {
    REQUIRE_MODE(HEALTHY);
    if (!*snapshot) *snapshot = malloc(sizeof(State));
    REQUIRE(*snapshot, "out of memory.");
    *(State *)*snapshot = c->state;
    return OK;
}

static Status restore(Instance *c, const char *call, const State *snapshot) {
    REQUIRE(snapshot, "the snapshot is null.");
    REQUIRE(snapshot->model.time >= c->earliest_restore,
            "the snapshot from time %g is older than noSetFMUStatePriorToCurrentPoint allows.",
            snapshot->model.time);
    c->state = *snapshot;
    return OK;
}

static Status free_snapshot(void **snapshot) {
    free(*snapshot);
    *snapshot = NULL;
    return OK;
}
