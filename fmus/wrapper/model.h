/* What a model is written with. docs/models.md is the manual.
 *
 * The first half of model.c is read twice, for the members of Model and for the table of
 * variables, so that each variable is declared once. Its second half holds the equations. */

#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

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
#define STATE(id, ...)                        \
    SCALAR(KIND_STATE, Real, id, __VA_ARGS__) \
    SCALAR(KIND_DERIVATIVE, Real, der_##id, "")
#define PORT(type, id, ...)                                                                \
    OUTPUT(type, id, __VA_ARGS__)                                                          \
    INPUT(type, id##_u, __VA_ARGS__, .description = "Replaces " #id " while activated")    \
    INPUT(Boolean, id##_activate, "Whether " #id "_u replaces " #id)

/* Assigns a signal that has an override port. */
#define ASSIGN(m, id, value) ((m)->id = (m)->id##_activate ? (m)->id##_u : (value))

#define DECLARATIONS 1

typedef struct {
    Real time;
#define VARIABLE(kind, type, id, shape, ...) type id shape;
#define ALIAS(...)
#include "model.c"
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
#include "model.c"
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

/* STATE puts each derivative right after its state. */
static inline Real *derivative_of(Model *m, const Variable *state) {
    return real_at(m, state->offset) + 1;
}

static inline double clip(double x, double low, double high) {
    return x < low ? low : x > high ? high : x;
}

/* One classical Runge-Kutta step of the states, with every other signal held. */
static inline void runge_kutta(Model *m, double h) {
    static const double node[] = {0.5, 0.5, 1, 0}, weight[] = {1, 2, 2, 1};
    Model stage = *m;
    double sum[COUNT(variables)] = {0};
    for (int i = 0; i < 4; i++) {
        definition.derivatives(&stage);
        stage.time = m->time + node[i] * h;
        FOR_EACH(v) if (v->kind == KIND_STATE) {
            const double slope = *derivative_of(&stage, v);
            sum[v - variables] += weight[i] * slope;
            *real_at(&stage, v->offset) = *real_at(m, v->offset) + node[i] * h * slope;
        }
    }
    FOR_EACH(v) if (v->kind == KIND_STATE) *real_at(m, v->offset) += h / 6 * sum[v - variables];
}
