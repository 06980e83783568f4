/* The mutations of mutation.h with nothing of them in the FMU's description, for diagnoses.
 * With HIDDEN_FAULTS 1 they come from faults.txt in the working folder, a line for each:
 *     port kind value start end        (the port counted from 1; kind 1 to 3, as in mutation.h)
 * With HIDDEN_FAULTS 0 there are none. Instances in one process share them. */
#if DECLARATIONS

#define BENCHMARK_STATE STATE_PORT

#else

typedef struct { Integer reference, kind; double amount, from, until; bool active; } Fault;

static Fault faults[4];
static size_t fault_count;
static double shifts[sizeof(Model)]; /* by value reference */

static void read_faults(void) {
    static bool done;
    FILE *file = HIDDEN_FAULTS && !done ? fopen("faults.txt", "r") : NULL;
    done = true;
    for (Fault *f = faults; file && f < faults + COUNT(faults); f++, fault_count++) {
        int port, kind;
        if (fscanf(file, "%d %d %lf %lf %lf", &port, &kind, &f->amount, &f->from, &f->until) != 5) break;
        f->reference = reference_of_port(port), f->kind = kind;
    }
    if (file) fclose(file);
}

static void schedule_mutation(Model *m) {
    if (!m->at_event) return;
    read_faults();
    const double now = m->time + 1e-9;
    m->next_event = INFINITY;
    for (Fault *f = faults; f < faults + fault_count; f++) {
        f->active = now >= f->from && now < f->until;
        m->next_event = fmin(m->next_event, now < f->from ? f->from : f->active ? f->until : INFINITY);
    }
}

static inline double mutate(const Model *m, size_t reference, double value) {
    (void)m;
    for (const Fault *f = faults; f < faults + fault_count; f++)
        if (f->active && reference == (size_t)f->reference) value = corrupt(value, f->kind, f->amount);
    return value;
}

#define SHIFT(id) shifts[offsetof(Model, id)]

#endif
