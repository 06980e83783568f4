/* The benchmarks' mutation hook: fixed parameters corrupt one signal during one window of time.
 * An override port comes after the mutation, so forcing the signal undoes it. */
#if !DECLARATIONS

enum { STUCK = 1, OFFSET, GAIN };

static Integer reference_of_port(Integer number) {
    /* PORT declares an output that is followed at once by its inputs. */
    FOR_EACH(v) if (v > variables && v->kind == KIND_INPUT && v[-1].kind == KIND_OUTPUT)
        if (--number == 0) return (Integer)v[-1].offset;
    return 0;
}

static inline double corrupt(double value, Integer kind, double amount) {
    return kind == STUCK ? amount : kind == OFFSET ? value + amount : value * amount;
}

#define SIGNAL(id, value) ASSIGN(m, id, mutate(m, offsetof(Model, id), value))

/* Other equations read a state through LIVE, which follows it within a step. */
#define SAMPLE(id) (SHIFT(id) = SIGNAL(id, m->id##_state) - m->id##_state)
#define LIVE(id) (m->id##_state + SHIFT(id))

#endif

#ifdef HIDDEN_FAULTS
#include "hidden_faults.h"
#elif DECLARATIONS

PARAMETER(Integer, mutated, "Which port's signal, counted from 1; 0 for none",
          .name = "mutation.variable", .min = 0)
PARAMETER(Enumeration, mutation, "The signal is replaced by, increased by or multiplied by value",
          .name = "mutation.kind", .items = "stuck offset gain")
PARAMETER(Real, amount, "The value that the mutation uses", .name = "mutation.value")
PARAMETER(Real, from, "When the mutation starts", .name = "mutation.start")
PARAMETER(Real, until, "When the mutation ends", .name = "mutation.end")
LOCAL(Integer, victim, "Value reference of the signal being mutated now", .name = "mutation.active")

#define BENCHMARK_STATE(id, ...) \
    STATE_PORT(id, __VA_ARGS__)  \
    LOCAL(Real, id##_shift, "What mutation and port add to " #id "_state")

#else

static void schedule_mutation(Model *m) {
    if (!m->at_event) return;
    const double now = m->time + 1e-9;
    m->next_event = now < m->from ? m->from : now < m->until ? m->until : INFINITY;
    if (now < m->from || now >= m->until) m->victim = 0;
    else if (!m->victim && m->mutated) m->victim = reference_of_port(m->mutated);
}

static inline double mutate(const Model *m, size_t reference, double value) {
    return reference == (size_t)m->victim ? corrupt(value, m->mutation, m->amount) : value;
}

#define SHIFT(id) m->id##_shift

#endif
