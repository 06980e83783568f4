/* What a model is written with. CONTRIBUTING.md is the manual.
 *
 * The first half of model.c is read several times, for the members of Model and for the table of
 * variables, so that each variable is declared once. Its second half holds the equations. */

#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "config.h"

#define COUNT(array) (sizeof(array) / sizeof((array)[0]))

typedef double Real;
typedef int32_t Integer;
typedef bool Boolean;
typedef int32_t Enumeration;
typedef char String[256];

typedef enum { NO_TYPE, TYPE_Real, TYPE_Integer, TYPE_Boolean, TYPE_Enumeration, TYPE_String } Type;

typedef enum {
    KIND_PARAMETER, KIND_TUNABLE, KIND_INPUT, KIND_OUTPUT, KIND_LOCAL,
    KIND_STATE, KIND_DERIVATIVE, KIND_INDICATOR, KIND_ALIAS
} Kind;

typedef struct {
    Kind kind;
    Type type;
    size_t offset; /* in Model; also the value reference */
    size_t width;  /* of one element */
    size_t length; /* of an array; 0 for a scalar */
    const char *name, *description, *unit;
    double start, min, max;
    const double *starts; /* one start value for each element */
    const char *text;     /* the start value of a String */
    const char *items;    /* of an Enumeration: names between spaces, numbered from 1 */
    bool exact;           /* an output or local whose start value may be set */
    bool discrete;        /* a Real that changes only at events */
    bool internal;        /* a state that is not an output */
} Variable;

#define VALUES(...) (const double[]){__VA_ARGS__}

#define SCALAR(kind, type, id, ...) VARIABLE(kind, type, id, , 0, __VA_ARGS__)
#define PARAMETER(...) SCALAR(KIND_PARAMETER, __VA_ARGS__)
#define TUNABLE(...) SCALAR(KIND_TUNABLE, __VA_ARGS__)
#define INPUT(...) SCALAR(KIND_INPUT, __VA_ARGS__)
#define OUTPUT(...) SCALAR(KIND_OUTPUT, __VA_ARGS__)
#define LOCAL(...) SCALAR(KIND_LOCAL, __VA_ARGS__)
#define INDICATOR(...) SCALAR(KIND_INDICATOR, Real, __VA_ARGS__)
#define ARRAY(kind, type, id, n, ...) VARIABLE(KIND_##kind, type, id, [n], n, __VA_ARGS__)
#define PORT(type, id, ...)                                                                \
    OUTPUT(type, id, __VA_ARGS__)                                                          \
    INPUT(type, id##_u, __VA_ARGS__, .description = "Replaces " #id " while activated")    \
    INPUT(Boolean, id##_activate, "Whether " #id "_u replaces " #id)
#define STATE_PORT(id, ...)     \
    PORT(Real, id, __VA_ARGS__) \
    STATE(id##_state, __VA_ARGS__, .min = -INFINITY, .max = INFINITY, .internal = true)

/* Assigns a signal that has an override port. */
#define ASSIGN(m, id, value) ((m)->id = (m)->id##_activate ? (m)->id##_u : (value))

#define DECLARATIONS 1
#define ALIAS(...)
#define VARIABLE(...)

enum {
    STATE_COUNT = 0
#define STATE(...) +1
#include "model.c"
#undef STATE
};

/* The states and their derivatives can be reached by name and as vectors. */
typedef struct {
    Real time;
    union {
        Real states[STATE_COUNT];
        struct {
#define STATE(id, ...) Real id;
#include "model.c"
#undef STATE
        };
    };
    union {
        Real slopes[STATE_COUNT];
        struct {
#define STATE(id, ...) Real der_##id;
#include "model.c"
#undef STATE
        };
    };
#undef VARIABLE
#define VARIABLE(kind, type, id, shape, ...) type id shape;
#define STATE(...)
#include "model.c"
#undef STATE
#undef VARIABLE
#undef ALIAS
    bool at_event;   /* whether discrete variables may change now */
    Real next_event; /* the model's next time event */
    bool terminate;  /* the model asks to end the run */
} Model;

static const Variable variables[] = {
#define VARIABLE(kind_, type_, id, shape, n, ...)                                          \
    {.kind = kind_, .type = TYPE_##type_, .offset = offsetof(Model, id),                   \
     .width = sizeof(type_), .length = n, .name = #id, .min = -INFINITY, .max = INFINITY,  \
     .description = __VA_ARGS__},
#define ALIAS(alias, id, about) \
    {.kind = KIND_ALIAS, .offset = offsetof(Model, id), .name = alias, .description = about},
#define STATE(id, ...)                        \
    SCALAR(KIND_STATE, Real, id, __VA_ARGS__) \
    SCALAR(KIND_DERIVATIVE, Real, der_##id, "")
#include "model.c"
#undef STATE
#undef VARIABLE
#undef ALIAS
};

#undef DECLARATIONS
#define DECLARATIONS 0

typedef struct {
    const char *name, *description;
    double stop_time, step_size;
    void (*calculate)(Model *);       /* the algebraic signals, from time, states and inputs */
    void (*derivatives)(Model *);     /* the derivatives and the event indicators */
    void (*advance)(Model *, double); /* one Co-Simulation step; runge_kutta by default */
} Definition;

static const Definition definition;
#define MODEL(...) static const Definition definition = {__VA_ARGS__}

#define FOR_EACH(v) for (const Variable *v = variables; v < variables + COUNT(variables); v++)

static inline Real *real_at(Model *m, size_t offset) { return (Real *)((char *)m + offset); }

static inline double clip(double x, double low, double high) {
    return x < low ? low : x > high ? high : x;
}

/* The event indicator for a flag that follows the sign of x. A solver may stop exactly on a zero,
 * so the zero lies a little past the point at which the flag changes. */
static inline double crossing(double x, bool positive) { return positive ? x + 1e-10 : x - 1e-10; }

/* One classical Runge-Kutta step of the states, with every other signal held.
 * It starts from the derivatives that the wrapper has calculated, and leaves them as they were. */
static inline void runge_kutta(Model *m, double h) {
    static const double node[] = {0.5, 0.5, 1}, weight[] = {2, 2, 1};
    const double time = m->time;
    double start[STATE_COUNT], first[STATE_COUNT], sum[STATE_COUNT];
    for (int i = 0; i < STATE_COUNT; i++) {
        start[i] = m->states[i];
        sum[i] = first[i] = m->slopes[i];
    }
    for (int stage = 0; stage < 3; stage++) {
        const double ahead = node[stage] * h;
        m->time = time + ahead;
        for (int i = 0; i < STATE_COUNT; i++) m->states[i] = start[i] + ahead * m->slopes[i];
        definition.derivatives(m);
        for (int i = 0; i < STATE_COUNT; i++) sum[i] += weight[stage] * m->slopes[i];
    }
    for (int i = 0; i < STATE_COUNT; i++) {
        m->states[i] = start[i] + h / 6 * sum[i];
        m->slopes[i] = first[i];
    }
    m->time = time;
}
