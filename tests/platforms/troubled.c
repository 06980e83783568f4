/* y integrates u times a gain. The input `trouble` makes it misbehave as a process. */
#if DECLARATIONS

INPUT(Real, u, "What is integrated", .start = 1, .min = 0, .max = 1)
INPUT(Integer, trouble, "Which way to misbehave")
OUTPUT(Real, y, "The integral")

#else

#ifdef _WIN32
__declspec(dllimport) void __stdcall Sleep(unsigned long);
#define sleep(seconds) Sleep(1000 * (seconds))
#else
#include <unistd.h>
#endif

/* The number in gain.txt, or 1. Reading it leaves a mark at the end of that file. */
static double gain(void) {
    double number = 1;
    FILE *file = fopen("gain.txt", "r+");
    if (!file) return number;
    if (fscanf(file, "%lf", &number) != 1) number = 0;
    fseek(file, 0, SEEK_END);
    fputs(" read", file);
    fclose(file);
    return number;
}

static void advance(Model *m, double h) {
    if (m->trouble == 1) *(volatile int *)8 = 0;
    if (m->trouble == 2) abort();
    if (m->trouble == 3) printf("giving up\n"), exit(7);
    if (m->trouble == 4) { /* hang, once the test knows */
        const char *mark = getenv("TROUBLED_MARK");
        if (mark) fclose(fopen(mark, "w"));
        for (;;) sleep(1);
    }
    m->y += h * m->u * gain();
}

static void calculate(Model *m) { (void)m; }

MODEL(.name = "Troubled", .stop_time = 4, .step_size = 1, .calculate = calculate, .advance = advance);

#endif
