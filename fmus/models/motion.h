/* One exact step of a vehicle at constant acceleration, whose speed stays within [0, top]. */
static void drive(Model *m, double acceleration, double top, double h) {
    const double speed = clip(m->speed + acceleration * h, 0, fmax(top, m->speed));
    const double changing = acceleration ? (speed - m->speed) / acceleration : 0;
    m->position += (m->speed + speed) / 2 * changing + speed * (h - changing);
    m->speed = speed;
}
