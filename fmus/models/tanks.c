/* Two tanks. Pump 1 moves water from the first to the second, and pump 2 moves it back. Once a
 * second a controller reads the level sensors. It stops a pump whose source is low or whose target
 * is high, and starts the other. Each VARIANT makes six more of the signals variables. */
#include "mutation.h"

#if DECLARATIONS

INPUT(Real, supply, "Factor on the flows from the pumps' voltage", .start = 1)
PARAMETER(Real, area, "Cross-section of each tank", .start = 1)
BENCHMARK_STATE(h1, "Level of tank 1", .start = 25, .min = 0, .max = 40)
BENCHMARK_STATE(h2, "Level of tank 2", .start = 25, .min = 0, .max = 40)
PORT(Boolean, p1, "Pump 1 runs")
PORT(Boolean, p2, "Pump 2 runs")
#if VARIANT >= 2
PORT(Boolean, low1, "Sensor: tank 1 is low")
PORT(Boolean, high1, "Sensor: tank 1 is high")
PORT(Boolean, low2, "Sensor: tank 2 is low")
PORT(Boolean, high2, "Sensor: tank 2 is high")
PORT(Real, rate1, "Capacity of pump 1", .min = 0, .max = 8)
PORT(Real, rate2, "Capacity of pump 2", .min = 0, .max = 8)
#endif
#if VARIANT >= 3
PORT(Boolean, readLow1, "low1, as the controller has read it")
PORT(Boolean, readHigh1, "high1, as the controller has read it")
PORT(Boolean, readLow2, "low2, as the controller has read it")
PORT(Boolean, readHigh2, "high2, as the controller has read it")
PORT(Boolean, command1, "The controller wants pump 1 to run")
PORT(Boolean, command2, "The controller wants pump 2 to run")
#endif
#if VARIANT >= 4
PORT(Real, lowMark, "Height of the low sensors", .min = 0, .max = 20)
PORT(Real, highMark, "Height of the high sensors", .min = 20, .max = 40)
PORT(Boolean, stop1, "Pump 1 has to stop")
PORT(Boolean, stop2, "Pump 2 has to stop")
PORT(Real, flow1, "Flow through pump 1", .min = 0, .max = 8)
PORT(Real, flow2, "Flow through pump 2", .min = 0, .max = 8)
#endif
ARRAY(LOCAL, Boolean, image, 4, "The sensors at the last scan")
LOCAL(Integer, stopped, "The pump that the controller has stopped; 0 at first")
LOCAL(Integer, cycle, "Number of the last scan")
LOCAL(Real, inflow, "Net flow into tank 1")
LOCAL(Boolean, full, "The tank that is being filled takes no more")
INDICATOR(room, "Room left in the tank that is being filled")

#else

/* FROM(n, id, value) is a variable from variant n on, and a plain value before. */
#define FROM(variant, id, value) FROM_##variant(id, value)
#define PLAIN(id, value) (value)
#if VARIANT >= 2
#define FROM_2 SIGNAL
#else
#define FROM_2 PLAIN
#endif
#if VARIANT >= 3
#define FROM_3 SIGNAL
#else
#define FROM_3 PLAIN
#endif
#if VARIANT >= 4
#define FROM_4 SIGNAL
#else
#define FROM_4 PLAIN
#endif

static const double rounding = 1e-9;

static double room(const Model *m) { return 40 - (m->inflow > 0 ? m->h1_state : m->h2_state); }

static void control(Model *m, bool scan) {
    const double low = FROM(4, lowMark, 8) + rounding, high = FROM(4, highMark, 32) - rounding;
    const bool sensors[] = {FROM(2, low1, m->h1 <= low), FROM(2, high1, m->h1 >= high),
                            FROM(2, low2, m->h2 <= low), FROM(2, high2, m->h2 >= high)};
    if (scan) memcpy(m->image, sensors, sizeof sensors);
    const bool low1 = FROM(3, readLow1, m->image[0]), high1 = FROM(3, readHigh1, m->image[1]);
    const bool low2 = FROM(3, readLow2, m->image[2]), high2 = FROM(3, readHigh2, m->image[3]);
    const bool stop1 = FROM(4, stop1, low1 || high2), stop2 = FROM(4, stop2, low2 || high1);
    if (scan && (stop1 || stop2)) m->stopped = stop1 ? 1 : 2;
    const bool command1 = FROM(3, command1, m->stopped != 1);
    const bool command2 = FROM(3, command2, m->stopped != 2);
    SIGNAL(p1, command1), SIGNAL(p2, command2);
}

static void calculate(Model *m) {
    schedule_mutation(m);
    SAMPLE(h1), SAMPLE(h2);
    if (m->at_event) {
        const Integer cycle = (Integer)(m->time + rounding);
        control(m, cycle > m->cycle || m->time - cycle < rounding);
        m->cycle = cycle;
        m->next_event = fmin(m->next_event, cycle + 1);
    }
    const double rate1 = FROM(2, rate1, 4), rate2 = FROM(2, rate2, 3);
    m->inflow = FROM(4, flow2, rate2 * m->p2) - FROM(4, flow1, rate1 * m->p1);
    if (m->at_event) m->full = room(m) <= rounding;
}

static void derivatives(Model *m) {
    m->der_h1_state = m->full ? 0 : m->supply * m->inflow / m->area;
    m->der_h2_state = -m->der_h1_state;
    m->room = m->full ? -1 : room(m);
}

static void advance(Model *m, double h) {
    const double moved = clip(m->der_h1_state * h, m->h2_state - 40, 40 - m->h1_state);
    m->h1_state += moved;
    m->h2_state -= moved;
}

MODEL(.name = "Tanks", .description = "Two tanks with a controller", .stop_time = 20,
      .step_size = 0.02, .calculate = calculate, .derivatives = derivatives, .advance = advance);

#endif
