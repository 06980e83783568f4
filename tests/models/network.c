/* Random structural equations. Each variable is a hash of `seed` and of those among the earlier
 * variables that `wires` picks. `memory` carries the last of them on to the next step. */
#if DECLARATIONS

PARAMETER(Integer, seed, "Picks the equations")
PARAMETER(Integer, wires, "Five bits per equation, which pick its parents")
PARAMETER(Integer, values, "How many values a variable has", .start = 2)
INPUT(Integer, a, "A root")
INPUT(Integer, b, "Another root")
PORT(Integer, p, "Follows from memory, a and b")
PORT(Integer, q, "Follows from those and p")
PORT(Integer, r, "Follows from those and q")
OUTPUT(Integer, memory, "Follows from all")

#else

static int equation(const Model *m, int number, int count) {
    const int earlier[] = {m->memory, m->a, m->b, m->p, m->q, m->r};
    unsigned hash = (unsigned)(m->seed * 4 + number);
    for (int i = 0; i < count; i++) {
        const bool parent = i == 0 || (m->wires >> (5 * number + i - 1) & 1);
        hash = (hash + (unsigned)(parent ? earlier[i] + 1 : 0)) * 2654435761u;
        hash ^= hash >> 15;
    }
    return (int)(hash % (unsigned)m->values);
}

static void calculate(Model *m) { (void)m; }

static void advance(Model *m, double h) {
    (void)h;
    ASSIGN(m, p, equation(m, 0, 3));
    ASSIGN(m, q, equation(m, 1, 4));
    ASSIGN(m, r, equation(m, 2, 5));
    m->memory = equation(m, 3, 6);
}

MODEL(.name = "Network", .stop_time = 1, .step_size = 1, .calculate = calculate, .advance = advance);

#endif
