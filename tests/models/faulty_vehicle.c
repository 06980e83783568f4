/* The vehicle with the one fault that FAULT names. tests/faults.py describes each.
 * The functions here take the place of the wrapper's own in the FMI functions. */
#include "vehicle.c"

#if !DECLARATIONS

#include <signal.h>
#include <sys/resource.h>
#include <time.h>
#include <unistd.h>

enum {
    FAULT_crash, FAULT_hang, FAULT_error, FAULT_discard, FAULT_fatal, FAULT_terminate, FAULT_nan,
    FAULT_leak, FAULT_leak_per_run, FAULT_print, FAULT_reset_keeps_state,
    FAULT_reset_keeps_parameters, FAULT_reset_fails, FAULT_inexact_snapshot,
    FAULT_once_per_process, FAULT_nondeterministic, FAULT_fails_at_3, FAULT_fixed_internal_step
};

static bool after_fatal;

static void crash(void) {
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    signal(SIGSEGV, SIG_DFL);
    raise(SIGSEGV);
}

static void leak_a_megabyte(void) {
    volatile char *lost = malloc(1 << 20);
    for (int i = 0; lost && i < 1 << 20; i += 512) lost[i] = 1;
}

static Instance *faulty_instantiate(const char *call, const char *name, const char *token,
                                    bool model_exchange, void (*logger)(void), void *environment) {
    static int instances;
    if (after_fatal || (FAULT == FAULT_once_per_process && instances++)) crash();
    if (FAULT == FAULT_leak) leak_a_megabyte();
    if (FAULT == FAULT_print) {
        puts("Vehicle: licence checked out");
        fflush(stdout);
    }
    return instantiate(call, name, token, model_exchange, logger, environment);
}

static Status faulty_reset(Instance *c) {
    const Model before = c->state.model;
    Model *m = &c->state.model;
    if (after_fatal) crash();
    if (FAULT == FAULT_reset_fails) return reject(c, "reset", "this model cannot be reset.");
    reset(c);
    if (FAULT == FAULT_reset_keeps_state) m->braking = before.braking;
    if (FAULT == FAULT_reset_keeps_parameters)
        FOR_EACH(v) if (v->kind == KIND_PARAMETER)
            *real_at(m, v->offset) = *real_at((Model *)&before, v->offset);
    return OK;
}

static Status faulty_restore(Instance *c, const char *call, const State *snapshot) {
    if (after_fatal) crash();
    TRY(restore(c, call, snapshot));
    if (FAULT == FAULT_inexact_snapshot) c->state.model.speed *= 0.99;
    return OK;
}

static Status faulty_step(Instance *c, const char *call, double time, double step, bool final) {
    Model *m = &c->state.model;
    const bool provoked = (m->lidarRange_activate && m->lidarRange_u < 3) ||
                          (m->battery_activate && m->battery_u > 90);
    if (after_fatal) crash();
    if (provoked && c->state.mode == STEPPING) {
        switch (FAULT) {
        case FAULT_crash: crash(); break;
        case FAULT_hang: for (;;) sleep(1);
        case FAULT_error: return reject(c, call, "the sensor model left its range.");
        case FAULT_discard: c->state.mode = DISCARDED; return DISCARD;
        case FAULT_fatal: after_fatal = true; reject(c, call, "memory is corrupt."); return FATAL;
        case FAULT_terminate: m->terminate = true; break;
        case FAULT_nan: m->carPosition = NAN; break;
        }
    }
    const bool passes_3 = time <= 3 + 1e-9 && 3 + 1e-9 < time + step;
    const bool last = time + 1.5 * step > definition.stop_time;
    if (FAULT == FAULT_fails_at_3 && passes_3) return reject(c, call, "the gearbox has jammed.");
    if (FAULT == FAULT_leak_per_run && last) leak_a_megabyte();
    if (FAULT == FAULT_print && last) puts("Vehicle: done"); /* left in the buffer */
    if (FAULT == FAULT_nondeterministic) {
        struct timespec now;
        clock_gettime(CLOCK_REALTIME, &now);
        m->carPosition += 1e-9 * (double)(now.tv_nsec % 1000003);
    }
    return do_step(c, call, time, step, final);
}

#define instantiate faulty_instantiate
#define reset faulty_reset
#define restore faulty_restore
#define do_step faulty_step

#endif
