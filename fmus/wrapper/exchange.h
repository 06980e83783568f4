/* Model Exchange: the importer integrates, and the model gives derivatives and handles events. */

static size_t count_of(Kind kind) {
    size_t count = 0;
    FOR_EACH(v) count += v->kind == kind;
    return count;
}

static Status check_vector(Instance *c, const char *call, int modes, Kind kind, size_t n) {
    REQUIRE(c->model_exchange, "only allowed in Model Exchange.");
    REQUIRE_MODE(modes);
    REQUIRE(n == count_of(kind), "expected %zu values, not %zu.", count_of(kind), n);
    return OK;
}

/* The states, their derivatives or the event indicators. */
static Status get_vector(Instance *c, const char *call, Kind kind, double values[], size_t n) {
    TRY(check_vector(c, call, READABLE, kind, n));
    Model *m = current_values(c);
    FOR_EACH(v) if (v->kind == kind) *values++ = *real_at(m, v->offset);
    return OK;
}

static Status get_nominals(Instance *c, const char *call, double values[], size_t n) {
    TRY(check_vector(c, call, HEALTHY, KIND_STATE, n));
    while (n--) values[n] = 1;
    return OK;
}

static Status set_states(Instance *c, const char *call, const double values[], size_t n) {
    TRY(check_vector(c, call, CONTINUOUS, KIND_STATE, n));
    memcpy(c->state.model.states, values, sizeof c->state.model.states);
    return OK;
}

static Status set_time(Instance *c, const char *call, double time) {
    REQUIRE_MODE(EVENT | CONTINUOUS);
    c->state.model.time = time;
    return OK;
}

static Status complete_step(Instance *c, const char *call, bool final) {
    REQUIRE_MODE(CONTINUOUS);
    if (final) c->earliest_restore = c->state.model.time;
    return OK;
}

static Status enter_event_mode(Instance *c, const char *call) {
    /* Only FMI 2 lets event mode be entered from itself. */
    REQUIRE_MODE(FMI_VERSION == 2 ? EVENT | CONTINUOUS : CONTINUOUS);
    c->state.mode = EVENT;
    c->state.events_settled = false;
    return OK;
}

static Status handle_event(Instance *c, const char *call, bool *states_changed) {
    REQUIRE_MODE(EVENT);
    Model *m = &c->state.model, before = *m;
    calculate_signals(m, true);
    *states_changed = memcmp(m->states, before.states, sizeof m->states) != 0;
    c->state.events_settled = true;
    return OK;
}

static Status enter_continuous_mode(Instance *c, const char *call) {
    REQUIRE_MODE(EVENT);
    REQUIRE(c->state.events_settled, "the discrete states have not been updated.");
    c->state.mode = CONTINUOUS;
    return OK;
}
