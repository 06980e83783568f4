/* Two cars drive towards a pedestrian (section 3.1 of the paper). Car A hits the pedestrian
 * unless it turns. Car B would hit the pedestrian if car A turned and car B did not. */
#if DECLARATIONS

INPUT(Boolean, AT, "Car A turns", .start = false)
INPUT(Boolean, BT, "Car B turns", .start = false)
PORT(Boolean, AH, "Car A hits the pedestrian")
PORT(Boolean, BH, "Car B hits the pedestrian")
OUTPUT(Boolean, PH, "The pedestrian is hit")

#else

static void calculate(Model *m) {
    ASSIGN(m, AH, !m->AT);
    ASSIGN(m, BH, m->AT && !m->BT);
    m->PH = m->AH || m->BH;
}

MODEL(.name = "TwoCars", .description = "Two cars and a pedestrian",
      .stop_time = 1, .step_size = 1, .calculate = calculate);

#endif
