/* The stepping loop of loop.py, in C. compiled_loop.py builds the tables; the two loops make the
 * same FMI calls in the same order and agree bit for bit. */

#include <string.h>

#include "fmi.h"

enum { FLOAT64, FLOAT32, INT8, UINT8, INT16, UINT16, INT32, UINT32, INT64, UINT64, BOOL8, BOOL32 };

typedef struct {
    Entry entry;
    size_t type;
    const uint32_t *references;
    size_t n_references, size, slot;
} Call;

typedef struct {
    int64_t slot, source;
    const double *column;
    double base, factor, offset;
} Drive;

typedef struct {
    int64_t slot;
    double factor, offset;
} Record;

/* Segments lie one after another, each with one value or with one for every step. */
typedef struct {
    int64_t slot, start, stop, count;
    double values[];
} Segment;

typedef struct {
    const Call *calls; /* the reads, then the writes, then the steps */
    const Drive *drives;
    const Record *records;
    double *slots, *sent;
    volatile int64_t *progress;

    /* Work space. Between two edges of segments only the live drives and writes can change. */
    const Segment **forced; /* by slot */
    bool *live;             /* by slot */
    int64_t *live_drives, *live_writes;
    void *raw;

    int64_t n_calls, n_reads, n_writes, n_drives, n_records, n_slots, rows, keep_history;
    double start, step;
    int64_t failed; /* the call that last failed */
} Loop;

static inline int transfer(const Call *call, void *values) {
    return fmi_access(&call->entry, call->references, call->n_references, values, call->size);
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

static inline void drive(Loop *loop, const Drive *drive, int64_t row) {
    const Segment *forced = loop->forced[drive->slot];
    double value;
    if (forced)
        value = forced->values[forced->count > 1 ? row - forced->start : 0];
    else if (drive->source >= 0)
        value = drive->factor * loop->slots[drive->source] + drive->offset;
    else
        value = drive->column ? drive->column[row] : drive->base;
    loop->slots[drive->slot] = value;
}

static inline bool changed(const Loop *loop, const Call *call) {
    EACH if (memcmp(loop->slots + call->slot + i, loop->sent + call->slot + i, sizeof(double)))
        return true;
    return false;
}

/* Find what is forced at `row` and what can change after it. Returns the next edge. */
static int64_t arrange(Loop *loop, const Segment *s, int64_t n_segments, int64_t row,
                       int64_t *n_drives, int64_t *n_writes) {
    int64_t edge = INT64_MAX;
    memset(loop->forced, 0, loop->n_slots * sizeof *loop->forced);
    for (; n_segments--; s = (const Segment *)(s->values + s->count)) {
        if (s->start <= row && row < s->stop) loop->forced[s->slot] = s;
        if (s->start > row && s->start < edge) edge = s->start;
        if (s->stop > row && s->stop < edge) edge = s->stop;
    }
    *n_drives = *n_writes = 0;
    for (int64_t d = 0; d < loop->n_drives; d++) {
        const Drive *each = &loop->drives[d];
        const Segment *forced = loop->forced[each->slot];
        bool live = forced ? forced->count > 1 : each->source >= 0 || each->column;
        if ((loop->live[each->slot] = live)) loop->live_drives[(*n_drives)++] = d;
    }
    for (int64_t w = loop->n_reads; w < loop->n_reads + loop->n_writes; w++)
        if (memchr(loop->live + loop->calls[w].slot, true, loop->calls[w].size))
            loop->live_writes[(*n_writes)++] = w;
    return edge;
}

/* As Loop.run. Returns OK, or the status of the call that failed. */
EXPORT int loop_run(Loop *loop, const Segment *segments, int64_t n_segments, int64_t first,
                    int64_t last, double *signals) {
#define CHECK(index, result) \
    if ((status = (result)) != OK && status != WARNING) return loop->failed = (index), status
    int status;
    const Call *calls = loop->calls;
    int64_t edge = first, n_live_drives = 0, n_live_writes = 0;
    for (int64_t row = first; row <= last; row++) {
        *loop->progress = row;
        for (int64_t r = 0; r < loop->n_reads; r++)
            CHECK(r, get(&calls[r], loop->slots + calls[r].slot, loop->raw));

        bool all = row == edge;
        if (all) edge = arrange(loop, segments, n_segments, row, &n_live_drives, &n_live_writes);
        for (int64_t d = 0; d < (all ? loop->n_drives : n_live_drives); d++)
            drive(loop, &loop->drives[all ? d : loop->live_drives[d]], row);

        for (int64_t s = 0; s < loop->n_records; s++) {
            const Record *record = &loop->records[s];
            signals[s * loop->rows + row] =
                record->factor * loop->slots[record->slot] + record->offset;
        }
        if (row == last) break;

        for (int64_t i = 0; i < (all ? loop->n_writes : n_live_writes); i++) {
            int64_t w = all ? loop->n_reads + i : loop->live_writes[i];
            const Call *call = &calls[w];
            if (!changed(loop, call)) continue;
            CHECK(w, set(call, loop->slots + call->slot, loop->raw));
            EACH loop->sent[call->slot + i] = loop->slots[call->slot + i];
        }
        double time = loop->start + (double)row * loop->step;
        for (int64_t s = loop->n_reads + loop->n_writes; s < loop->n_calls; s++)
            CHECK(s, fmi_step(&calls[s].entry, time, loop->step, loop->keep_history));
    }
    return OK;
}

#ifdef _WIN32
/* Never called. setuptools links the library as an extension module, which must export this. */
EXPORT void PyInit__library(void) {}
#endif
