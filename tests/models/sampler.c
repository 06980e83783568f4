/* A whole FMU of FMI 3, for what our wrapper lacks: clocks, event mode and configuration mode.
 * Each tick of clock 9 adds the inputs u and w to y, and notes its time in `last`. A call in the
 * wrong mode returns Error. tests/bridge/sampler.py describes it, and adds the idle functions. */

#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

enum { TIME, U, W, Y, LAST, SCALE, INTERVAL, GROWTH, ALARM, CLOCK, RANG, TOLERANCE, FAIL, COUNT };
enum { NEW = 1, CONFIGURING = 2, INITIALISING = 4, EVENT = 8, STEPPING = 16, TERMINATED = 32 };
typedef void Log(void *, int, const char *, const char *);
typedef struct {
    double v[COUNT];
    int mode;
    bool ticking, told, events, early, logging;
    Log *log;
} M;

#define IN(modes) if (!(m->mode & (modes))) return 3
#define GO(from, to) { IN(from); m->mode = to; return 0; }

int fmi3Reset(M *m) {
    *m = (M){{[U] = 1, [SCALE] = 1, [GROWTH] = 1, [ALARM] = 1e9, [FAIL] = 1e9}, NEW, false, false,
             m->events, m->early, m->logging, m->log};
    return 0;
}
void *fmi3InstantiateModelExchange(void) {
    M *m = calloc(1, sizeof *m);
    m->events = true;
    fmi3Reset(m);
    return m;
}
void *fmi3InstantiateCoSimulation(char *name, char *token, char *path, bool visible, bool logging,
                                  bool events, bool early, void *a, size_t n, void *b, Log *log) {
    M *m = fmi3InstantiateModelExchange();
    m->events = events, m->early = early, m->logging = logging, m->log = log;
    return m;
}
int fmi3Terminate(M *m) {
    fputs("terminated\n", stderr);
    GO(EVENT | STEPPING, TERMINATED)
}
void fmi3FreeInstance(M *m) {
    fputs("freed\n", stderr);
    free(m);
}
int fmi3EnterConfigurationMode(M *m) GO(NEW, CONFIGURING)
int fmi3ExitConfigurationMode(M *m) GO(CONFIGURING, NEW)
int fmi3EnterInitializationMode(M *m, bool tolerant, double tolerance) {
    m->v[TOLERANCE] = tolerant ? tolerance : 0;
    GO(NEW, INITIALISING)
}
int fmi3ExitInitializationMode(M *m) GO(INITIALISING, m->events ? EVENT : STEPPING)
int fmi3EnterEventMode(M *m) GO(m->events ? STEPPING : 0, EVENT)
int fmi3EnterStepMode(M *m) GO(EVENT, STEPPING)
int fmi3EnterContinuousTimeMode(M *m) GO(EVENT, STEPPING)

int fmi3GetFloat64(M *m, unsigned *at, size_t n, double *values) {
    while (n--) values[n] = m->v[at[n]];
    return 0;
}
int fmi3SetFloat64(M *m, unsigned *at, size_t n, double *values) {
    if ((*at == SCALE) != (m->mode == CONFIGURING)) return 3;
    if (*at == W && !m->ticking && m->mode != INITIALISING) return 3;
    m->v[*at] = *values;
    return 0;
}
int fmi3SetClock(M *m, unsigned *at, size_t n, bool *values) {
    IN(EVENT);
    m->ticking = *values;
    return 0;
}
int fmi3GetIntervalDecimal(M *m, unsigned *at, size_t n, double *interval, int *qualifier) {
    IN(INITIALISING | EVENT);
    *interval = m->v[INTERVAL];
    *qualifier = !*interval ? 0 : m->told ? 1 : 2;
    m->told = true;
    return 0;
}
static bool rings(M *m) { return !m->v[RANG] && m->v[TIME] >= m->v[ALARM]; }
int fmi3UpdateDiscreteStates(M *m, bool *again, bool *end, bool *a, bool *b, bool *scheduled) {
    IN(EVENT);
    if (m->ticking) {
        m->v[Y] += m->v[SCALE] * (m->v[U] + m->v[W]);
        m->v[LAST] = m->v[TIME];
        m->v[INTERVAL] *= m->v[GROWTH];
        m->told = m->v[GROWTH] == 1;
    }
    if (rings(m)) m->v[RANG] = m->v[TIME];
    *end = m->v[Y] > 100;
    m->ticking = *again = *a = *b = *scheduled = false;
    return 0;
}
int fmi3SetTime(M *m, double time) { return m->v[TIME] = time, 0; }
int fmi3DoStep(M *m, double time, double step, bool final, bool *event, bool *end, bool *early,
               double *reached) {
    IN(STEPPING);
    if (fabs(time - m->v[TIME]) > 1e-12) return 3;
    if (time >= m->v[FAIL]) {
        if (m->logging) m->log(NULL, 3, "logStatusError", "the tank is empty");
        return 3;
    }
    m->v[TIME] = time + step;
    *event = rings(m);
    *early = *event && m->early;
    if (*early) m->v[TIME] = m->v[ALARM];
    *reached = m->v[TIME];
    return *end = false;
}
