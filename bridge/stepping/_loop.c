/* The stepping loop of loop.py, in C. compiled.py builds the tables; the two loops make the same
 * FMI calls in the same order and agree bit for bit. */

#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

enum { FLOAT64, FLOAT32, INT8, UINT8, INT16, UINT16, INT32, UINT32, INT64, UINT64, BOOL8, BOOL32 };
enum { TERMINATED = -1, OK = 0, WARNING = 1 };

typedef struct {
    uint64_t function, context, version, type, references, n_references, size, slot;
} Call;

typedef struct {
    int64_t slot, source;
    uint64_t column;
    double base, factor, offset;
} Drive;

typedef struct {
    int64_t slot;
    double factor, offset;
} Record;

typedef struct {
    Py_ssize_t slot, start, stop;
    double value;
    Py_buffer values; /* buf is NULL where one value serves all steps */
} Segment;

typedef struct {
    const Call *calls; /* the reads, then the writes, then the steps */
    Py_ssize_t n_reads, n_writes, n_calls;
    const Drive *drives;
    Py_ssize_t n_drives;
    const Record *records;
    Py_ssize_t n_records;
    Segment *segments;
    Py_ssize_t n_segments;
    double *slots, *sent, *signals;
    Py_ssize_t n_slots, rows;
    volatile int64_t *progress;
    double start, step;
    int keep_history;

    /* Work space. Between two edges of segments only the live drives and writes can change. */
    const Segment **forced; /* by slot */
    bool *live;             /* by slot */
    Py_ssize_t *live_drives, *live_writes;
    void *raw;
} Loop;

static inline int transfer(const Call *call, void *values) {
    void *context = (void *)(uintptr_t)call->context;
    const uint32_t *references = (const uint32_t *)(uintptr_t)call->references;
    if (call->version == 3) {
        typedef int Access(void *, const uint32_t *, size_t, void *, size_t);
        return ((Access *)(uintptr_t)call->function)(context, references, call->n_references,
                                                     values, call->size);
    }
    typedef int Access(void *, const uint32_t *, size_t, void *);
    return ((Access *)(uintptr_t)call->function)(context, references, call->n_references, values);
}

#define NUMBERS(CASE)                                                                     \
    CASE(FLOAT32, float) CASE(INT8, int8_t) CASE(UINT8, uint8_t) CASE(INT16, int16_t)     \
    CASE(UINT16, uint16_t) CASE(INT32, int32_t) CASE(UINT32, uint32_t) CASE(INT64, int64_t) \
    CASE(UINT64, uint64_t)
#define EACH for (size_t i = 0; i < call->size; i++)

static inline int get(const Call *call, double *slots, void *raw) {
    if (call->type == FLOAT64) return transfer(call, slots);
    int status = transfer(call, raw);
    switch (call->type) {
#define FROM(name, type) case name: EACH slots[i] = (double)((type *)raw)[i]; break;
        NUMBERS(FROM)
        case BOOL8: EACH slots[i] = ((uint8_t *)raw)[i] != 0; break;
        case BOOL32: EACH slots[i] = ((int32_t *)raw)[i] != 0; break;
    }
    return status;
}

static inline int set(const Call *call, const double *slots, void *raw) {
    switch (call->type) {
#define TO(name, type) case name: EACH ((type *)raw)[i] = (type)slots[i]; break;
        TO(FLOAT64, double)
        NUMBERS(TO)
        case BOOL8: EACH ((uint8_t *)raw)[i] = slots[i] != 0; break;
        case BOOL32: EACH ((int32_t *)raw)[i] = slots[i] != 0; break;
    }
    return transfer(call, raw);
}

static inline int do_step(const Call *call, double time, double step, bool keep_history) {
    void *context = (void *)(uintptr_t)call->context;
    uintptr_t function = (uintptr_t)call->function;
    if (call->version == 1)
        return ((int (*)(void *, double, double, char))function)(context, time, step, 1);
    if (call->version == 2)
        return ((int (*)(void *, double, double, int))function)(context, time, step, !keep_history);
    typedef int Step(void *, double, double, bool, bool *, bool *, bool *, double *);
    bool event = false, terminate = false, early = false;
    double reached;
    int status =
        ((Step *)function)(context, time, step, !keep_history, &event, &terminate, &early, &reached);
    return status <= WARNING && (terminate || early) ? TERMINATED : status;
}

static inline void drive(Loop *loop, const Drive *drive, Py_ssize_t row) {
    const Segment *forced = loop->forced[drive->slot];
    double value;
    if (forced && forced->values.buf)
        value = ((const double *)forced->values.buf)[row - forced->start];
    else if (forced)
        value = forced->value;
    else if (drive->source >= 0)
        value = drive->factor * loop->slots[drive->source] + drive->offset;
    else
        value = drive->column ? ((const double *)(uintptr_t)drive->column)[row] : drive->base;
    loop->slots[drive->slot] = value;
}

static inline bool changed(const Loop *loop, const Call *call) {
    EACH if (memcmp(loop->slots + call->slot + i, loop->sent + call->slot + i, sizeof(double)))
        return true;
    return false;
}

/* Find what is forced at `row` and what can change after it. Returns the next edge. */
static Py_ssize_t arrange(Loop *loop, Py_ssize_t row, Py_ssize_t *n_drives, Py_ssize_t *n_writes) {
    Py_ssize_t edge = PY_SSIZE_T_MAX;
    memset(loop->forced, 0, loop->n_slots * sizeof *loop->forced);
    for (const Segment *s = loop->segments; s < loop->segments + loop->n_segments; s++) {
        if (s->start <= row && row < s->stop) loop->forced[s->slot] = s;
        if (s->start > row && s->start < edge) edge = s->start;
        if (s->stop > row && s->stop < edge) edge = s->stop;
    }
    *n_drives = *n_writes = 0;
    for (Py_ssize_t d = 0; d < loop->n_drives; d++) {
        const Drive *each = &loop->drives[d];
        const Segment *forced = loop->forced[each->slot];
        bool live = forced ? forced->values.buf != NULL : each->source >= 0 || each->column;
        if ((loop->live[each->slot] = live)) loop->live_drives[(*n_drives)++] = d;
    }
    for (Py_ssize_t w = loop->n_reads; w < loop->n_reads + loop->n_writes; w++)
        if (memchr(loop->live + loop->calls[w].slot, true, loop->calls[w].size))
            loop->live_writes[(*n_writes)++] = w;
    return edge;
}

/* Returns the index of the call that failed, or -1. */
static Py_ssize_t advance(Loop *loop, Py_ssize_t first, Py_ssize_t last, int *status) {
#define CHECK(index, result) \
    if ((*status = (result)) != OK && *status != WARNING) return (index)
    const Call *calls = loop->calls;
    Py_ssize_t edge = first, n_live_drives = 0, n_live_writes = 0;
    for (Py_ssize_t row = first; row <= last; row++) {
        *loop->progress = row;
        for (Py_ssize_t r = 0; r < loop->n_reads; r++)
            CHECK(r, get(&calls[r], loop->slots + calls[r].slot, loop->raw));

        bool all = row == edge;
        if (all) edge = arrange(loop, row, &n_live_drives, &n_live_writes);
        for (Py_ssize_t d = 0; d < (all ? loop->n_drives : n_live_drives); d++)
            drive(loop, &loop->drives[all ? d : loop->live_drives[d]], row);

        for (Py_ssize_t s = 0; s < loop->n_records; s++) {
            const Record *record = &loop->records[s];
            loop->signals[s * loop->rows + row] =
                record->factor * loop->slots[record->slot] + record->offset;
        }
        if (row == last) break;

        for (Py_ssize_t i = 0; i < (all ? loop->n_writes : n_live_writes); i++) {
            Py_ssize_t w = all ? loop->n_reads + i : loop->live_writes[i];
            const Call *call = &calls[w];
            if (!changed(loop, call)) continue;
            CHECK(w, set(call, loop->slots + call->slot, loop->raw));
            EACH loop->sent[call->slot + i] = loop->slots[call->slot + i];
        }
        double time = loop->start + (double)row * loop->step;
        for (Py_ssize_t s = loop->n_reads + loop->n_writes; s < loop->n_calls; s++)
            CHECK(s, do_step(&calls[s], time, loop->step, loop->keep_history));
    }
    return -1;
}

static bool read_segment(PyObject *item, Segment *segment, Py_ssize_t n_slots) {
    PyObject *values;
    if (!PyArg_ParseTuple(item, "nnnO", &segment->slot, &segment->start, &segment->stop, &values))
        return false;
    Py_ssize_t bytes = (segment->stop - segment->start) * (Py_ssize_t)sizeof(double);
    if (PyFloat_Check(values))
        segment->value = PyFloat_AS_DOUBLE(values);
    else if (PyObject_GetBuffer(values, &segment->values, PyBUF_SIMPLE) < 0)
        return false;
    if (segment->slot < 0 || segment->slot >= n_slots ||
        (segment->values.buf && segment->values.len != bytes)) {
        PyErr_SetString(PyExc_ValueError, "a segment does not fit its slot or its steps");
        return false;
    }
    return true;
}

static PyObject *run(PyObject *Py_UNUSED(module), PyObject *arguments) {
    Loop loop = {0};
    Py_buffer calls, drives, records, slots, sent, progress, signals;
    PyObject *segments, *result = NULL;
    Py_ssize_t first, last;
    if (!PyArg_ParseTuple(arguments, "y*nny*y*w*w*w*ddnpO!nnw*", &calls, &loop.n_reads,
                          &loop.n_writes, &drives, &records, &slots, &sent, &progress, &loop.start,
                          &loop.step, &loop.rows, &loop.keep_history, &PyList_Type, &segments,
                          &first, &last, &signals))
        return NULL;
    loop.calls = calls.buf, loop.n_calls = calls.len / sizeof(Call);
    loop.drives = drives.buf, loop.n_drives = drives.len / sizeof(Drive);
    loop.records = records.buf, loop.n_records = records.len / sizeof(Record);
    loop.slots = slots.buf, loop.n_slots = slots.len / sizeof(double);
    loop.sent = sent.buf, loop.signals = signals.buf, loop.progress = progress.buf;

    loop.segments = PyMem_Calloc(PyList_GET_SIZE(segments), sizeof(Segment));
    loop.forced = PyMem_Calloc(loop.n_slots, sizeof *loop.forced);
    loop.live = PyMem_Calloc(loop.n_slots, sizeof *loop.live);
    loop.live_drives = PyMem_Calloc(loop.n_drives, sizeof *loop.live_drives);
    loop.live_writes = PyMem_Calloc(loop.n_writes, sizeof *loop.live_writes);
    loop.raw = PyMem_Calloc(loop.n_slots, sizeof(double));
    if (!(loop.segments && loop.forced && loop.live && loop.live_drives && loop.live_writes &&
          loop.raw)) {
        PyErr_NoMemory();
        goto done;
    }
    if (first < 0 || last >= loop.rows ||
        signals.len != loop.n_records * loop.rows * (Py_ssize_t)sizeof(double)) {
        PyErr_SetString(PyExc_ValueError, "the rows do not fit the signals");
        goto done;
    }
    while (loop.n_segments < PyList_GET_SIZE(segments)) {
        Py_ssize_t s = loop.n_segments++;
        if (!read_segment(PyList_GET_ITEM(segments, s), &loop.segments[s], loop.n_slots)) goto done;
    }

    int status = OK;
    Py_ssize_t failed = advance(&loop, first, last, &status);
    result = failed < 0 ? Py_NewRef(Py_None) : Py_BuildValue("ni", failed, status);

done:
    for (Py_ssize_t s = 0; s < loop.n_segments; s++)
        if (loop.segments[s].values.obj) PyBuffer_Release(&loop.segments[s].values);
    void *blocks[] = {loop.segments,    loop.forced,      loop.live,
                      loop.live_drives, loop.live_writes, loop.raw};
    for (size_t i = 0; i < Py_ARRAY_LENGTH(blocks); i++) PyMem_Free(blocks[i]);
    Py_buffer *views[] = {&calls, &drives, &records, &slots, &sent, &progress, &signals};
    for (size_t i = 0; i < Py_ARRAY_LENGTH(views); i++) PyBuffer_Release(views[i]);
    return result;
}

static PyMethodDef methods[] = {{"run", run, METH_VARARGS, "Step as Loop.run does."}, {0}};
static struct PyModuleDef module = {PyModuleDef_HEAD_INIT, .m_name = "_loop", .m_methods = methods};

PyMODINIT_FUNC PyInit__loop(void) { return PyModule_Create(&module); }
