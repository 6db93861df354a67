// The dispatches over populations. Each pulls from `current` and writes to `next`.

fn fluid_cell_of(invocation: Invocation) -> u32 {
    let cell = cell_of(invocation, 0u);
    return select(cell, NO_CELL, HAS_SOLIDS && !IS_SPARSE && cell != NO_CELL && void_fraction(cell) == 0.0);
}

// One time step: streaming, collision and boundaries in one pass through memory.
@compute @workgroup_size(WORKGROUP)
fn advance(invocation: Invocation) {
    let cell = fluid_cell_of(invocation);
    if cell == NO_CELL {
        return;
    }
    let site = site_of(cell);
    var arrival: Arrival;
    stream(site, &arrival);
    let moments = moments(cell, &arrival);
    var h = arrival.h;
    add_increments(&h, collide(cell, &arrival, moments));
    if IS_CORRECTED {
        carry(site, &arrival, &h);
    }
    for (var i = 0u; i < Q; i += 1u) { // unrolled
        next[slot(i, cell)] = h[i];
    }
    if HAS_DRIVING_FACES && touches_a_driving_face(site) {
        drive_faces(site, flow_at_boundary(cell, &arrival, moments));
    }
}

// Leaves the velocity, P′ and the force on solids in the idle buffer, in that order.
@compute @workgroup_size(WORKGROUP)
fn observe(invocation: Invocation) {
    let cell = fluid_cell_of(invocation);
    if cell == NO_CELL {
        return;
    }
    var arrival: Arrival;
    stream(site_of(cell), &arrival);
    let moments = moments(cell, &arrival);
    next[slot(D, cell)] = moments.pressure;
    for (var i = 0u; i < D; i += 1u) { // unrolled
        next[slot(i, cell)] = moments.velocity[i];
        next[slot(D + 1u + i, cell)] = arrival.solid_force[i];
    }
}

fn stream_without_collision(cell: u32, reversed: bool) {
    if cell == NO_CELL {
        return;
    }
    var arrival: Arrival;
    stream(site_of(cell), &arrival);
    for (var i = 0u; i < Q; i += 1u) { // unrolled
        next[slot(select(i, opposite(i), reversed), cell)] = arrival.h[i];
    }
}

@compute @workgroup_size(WORKGROUP)
fn stream_only(invocation: Invocation) {
    stream_without_collision(fluid_cell_of(invocation), false);
}

// Loads a state. Streaming is undone by reversing every direction, streaming, and reversing again;
// the host does the first reversal as it uploads.
@compute @workgroup_size(WORKGROUP)
fn unstream(invocation: Invocation) {
    stream_without_collision(fluid_cell_of(invocation), true);
}
