/* Getting and setting variables. */

static const Variable *variable_at(size_t reference) {
    static const Variable independent = {.name = "time"};
    FOR_EACH(v) if (reference - v->offset < elements(v) * v->width) return v;
    return &independent;
}

static inline Status check_reference(Instance *c, const char *call, size_t reference, Type type) {
    REQUIRE(reference < COUNT(c->slots) && c->slots[reference].type != NO_TYPE,
            "no variable has the value reference %zu.", reference);
    REQUIRE(c->slots[reference].type == type, "%s has another type.", variable_at(reference)->name);
    return OK;
}

/* Outside step mode a get sees what has just been set. A preview keeps that from latching. */
__attribute__((noinline)) static Model *current_values(Instance *c) {
    if (c->state.mode == INITIALISING) {
        c->preview = c->state.model;
        calculate_signals(&c->preview, true);
        return &c->preview;
    }
    if (c->model_exchange) calculate_signals(&c->state.model, false);
    return &c->state.model;
}

static inline Status start_get(Instance *c, const char *call, Model **m) {
    *m = &c->state.model;
    if (c->state.mode == STEPPING) {
        REQUIRE(!c->state.set_since_step, "not allowed after a set until a step has run.");
        return OK;
    }
    REQUIRE_MODE(READABLE);
    *m = current_values(c);
    return OK;
}

static inline Status start_set(Instance *c, const char *call, size_t reference, Type type) {
    TRY(check_reference(c, call, reference, type));
    REQUIRE(c->slots[reference].settable_in & c->state.mode, "%s cannot be set %s.",
            variable_at(reference)->name,
            c->slots[reference].settable_in ? mode_phrase(c->state.mode) : "at all");
    c->state.set_since_step = true;
    c->state.events_settled = false;
    return OK;
}

static inline Status store_Real(Instance *c, const char *call, Real *target, double value) {
    *target = value;
    return OK;
}

static inline Status store_Boolean(Instance *c, const char *call, Boolean *target, int value) {
    *target = value != 0;
    return OK;
}

static Status store_Integer(Instance *c, const char *call, Integer *target, int64_t value) {
    const Variable *v = variable_at((size_t)((char *)target - (char *)&c->state.model));
    if (v->items) {
        int64_t count = 1;
        for (const char *letter = v->items; *letter; letter++) count += *letter == ' ';
        REQUIRE(1 <= value && value <= count, "%s has no item %lld.", v->name, (long long)value);
    }
    *target = (Integer)value;
    return OK;
}
#define store_Enumeration store_Integer

static Status store_String(Instance *c, const char *call, String *target, const char *value) {
    REQUIRE(value && strlen(value) < sizeof(String), "a string may have up to %zu bytes.",
            sizeof(String) - 1);
    strcpy(*target, value);
    return OK;
}

#define VALUE_COUNT(reference) (FMI_VERSION == 2 ? 1 : c->slots[reference].count)
#define WRONG_COUNT "nValues is not the number of values that the variables have."

/* Defines get_TYPE and set_TYPE. `Value` is the type that FMI passes them as. */
#define ACCESSORS(type, Value)                                                                   \
    static inline Status get_##type(Instance *c, const char *call, const uint32_t references[],  \
                                    size_t n, Value values[], size_t n_values) {                 \
        Model *m;                                                                                \
        size_t done = 0;                                                                         \
        TRY(start_get(c, call, &m));                                                             \
        for (size_t i = 0; i < n; i++) {                                                         \
            TRY(check_reference(c, call, references[i], TYPE_##type));                           \
            type *source = (type *)((char *)m + references[i]);                                  \
            REQUIRE(done + VALUE_COUNT(references[i]) <= n_values, WRONG_COUNT);                 \
            for (size_t k = 0; k < VALUE_COUNT(references[i]); k++) values[done++] = source[k];  \
        }                                                                                        \
        REQUIRE(done == n_values, WRONG_COUNT);                                                  \
        return OK;                                                                               \
    }                                                                                            \
    static inline Status set_##type(Instance *c, const char *call, const uint32_t references[],  \
                                    size_t n, const Value values[], size_t n_values) {           \
        size_t done = 0;                                                                         \
        REQUIRE_MODE(INSTANTIATED | INITIALISING | STEPPING | EVENT | CONTINUOUS);               \
        for (size_t i = 0; i < n; i++) {                                                         \
            TRY(start_set(c, call, references[i], TYPE_##type));                                 \
            type *target = (type *)((char *)&c->state.model + references[i]);                    \
            REQUIRE(done + VALUE_COUNT(references[i]) <= n_values, WRONG_COUNT);                 \
            for (size_t k = 0; k < VALUE_COUNT(references[i]); k++)                              \
                TRY(store_##type(c, call, target + k, values[done++]));                          \
        }                                                                                        \
        REQUIRE(done == n_values, WRONG_COUNT);                                                  \
        return OK;                                                                               \
    }
