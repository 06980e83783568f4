/* The platoon's leader (section 6.3 of the paper), driven by a person. */
#if DECLARATIONS

INPUT(Real, acceleration, "What the driver asks for", .unit = "m/s2", .min = -8, .max = 4)
INPUT(Real, loss, "Share of the messages that the channel loses")
PARAMETER(Boolean, remedy, "Limit the acceleration while the channel is congested")
PARAMETER(Real, congested, "Loss above which the remedy acts", .start = 0.5)
PARAMETER(Real, limit, "Largest acceleration under the remedy", .start = 1, .unit = "m/s2")
OUTPUT(Real, position, "Position", .exact = true, .unit = "m")
OUTPUT(Real, speed, "Speed", .exact = true, .start = 22.2, .unit = "m/s")

#else

#include "motion.h"

static void advance(Model *m, double h) {
    const bool limited = m->remedy && m->loss > m->congested;
    drive(m, limited ? clip(m->acceleration, -m->limit, m->limit) : m->acceleration, INFINITY, h);
}

MODEL(.name = "Leader", .description = "The leader of a platoon", .stop_time = 60,
      .step_size = 0.025, .advance = advance);

#endif
