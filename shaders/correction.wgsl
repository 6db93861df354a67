// The pressure correction and the carried pressure. The pressure is P = Q + P′: `carried` holds Q,
// and the populations hold only P′. Every few steps an elliptic problem gives the change δP that
// would stop each cell from gaining mass.

// These hold all of a rank's layers, and one layer of halo on each side.
@group(0) @binding(9) var<storage, read_write> carried: array<Real>;
// The array of the multigrid that a pass reads or writes.
@group(0) @binding(10) var<storage, read_write> work: array<Real>;
// The passes of the correction report nothing, and have R in that place.
@group(0) @binding(8) var<storage, read_write> resistances: array<Real>;

fn in_rank(cell: u32) -> u32 {
    return cell + slab.rank_offset;
}

fn carried_pressure(cell: u32) -> Real {
    if IS_CORRECTED {
        return carried[in_rank(cell)];
    }
    return Real();
}

// After the collision, gives each population the difference of Q along the link that it leaves on.
fn carry(site: Site, arrival: ptr<function, Arrival>, out: ptr<function, Populations>) {
    let phi = void_fraction(site.cell);
    let here = carried_pressure(site.cell);
    for (var i = 1u; i < Q; i += 1u) { // unrolled
        let difference = here - carried_pressure((*arrival).sources[i]);
        (*out)[((i - 1u) ^ 1u) + 1u] += WEIGHT[i] * (phi - 0.5 * (*arrival).jumps[i]) * difference;
    }
}

// R = b′/φ² + 1/(64φ), with b′ the slope of the drag.
fn cell_resistance(phi: Real, drag_slope: Real) -> Real {
    return (drag_slope + phi * (1.0 / INERTIAL_STEPS)) / (phi * phi);
}

// b′/φ², from R.
fn drag_resistance(phi: Real, resistance: Real) -> Real {
    return resistance - 1.0 / (INERTIAL_STEPS * phi);
}

// b′/φ² under Darcy's law, which is ν/K.
fn darcy_resistance(cell: u32) -> Real {
    return select(0.0, VISCOSITY * inverse_length(cell) * inverse_length(cell) * drag_factor(cell), HAS_DRAG);
}

// What a population loses, over its weight, as δP rises along its link: the flux that the rise
// drives, and the drag of that flux. `link_resistance` is R + R′.
fn loss(rise: Real, link_phi: Real, of_drag: Real, link_resistance: Real) -> Real {
    return rise * (link_phi * of_drag + 2.0) / link_resistance;
}

@compute @workgroup_size(WORKGROUP)
fn note_mass(invocation: Invocation) {
    let cell = fluid_cell_of(invocation);
    if cell != NO_CELL {
        var arrival: Arrival;
        stream(site_of(cell), &arrival);
        var h = arrival.h;
        coefficients[slot(MASS_PLANE, cell)] = mass_and_momentum(&h).w;
    }
}

// Leaves the elliptic problem's source and R, and P′ in the idle buffer.
@compute @workgroup_size(WORKGROUP)
fn gauge(invocation: Invocation) {
    let cell = cell_of(invocation, 0u);
    if cell == NO_CELL {
        return;
    }
    work[in_rank(cell)] = 0.0;
    if HAS_SOLIDS && void_fraction(cell) == 0.0 {
        return;
    }
    var arrival: Arrival;
    stream(site_of(cell), &arrival);
    let moments = moments(cell, &arrival);
    var h = arrival.h;
    // The multigrid's conductance is 2/(R + R′), which is three times that of a link.
    work[in_rank(cell)] = 3.0 / GAUGED_STEPS * (mass_and_momentum(&h).w - coefficients[slot(MASS_PLANE, cell)]);
    if !IS_SPARSE {
        resistances[in_rank(cell)] = cell_resistance(void_fraction(cell), moments.drag_slope);
    }
    next[cell] = moments.pressure;
}

@compute @workgroup_size(WORKGROUP)
fn cap_resistance(invocation: Invocation) {
    let cell = cell_of(invocation, 0u);
    if cell != NO_CELL {
        work[in_rank(cell)] = min(resistances[in_rank(cell)], LARGEST_RESISTANCE);
    }
}

// Whether a link comes in through a face that holds δP at zero.
fn is_held(site: Site, c: vec3<i32>, link: Link) -> bool {
    let crossed = faces_met(site, c);
    if is_turned_back(crossed) {
        return !link.is_solid && !any((crossed == vec3(INLET)) | (crossed == vec3(WALL)));
    }
    return !link.is_solid && any(crossed == vec3(MIRROR));
}

// Moves δP and P′ into Q, and adds the correction to the populations that are about to stream in.
// They are bound as `next`, and P′ as `current`.
@compute @workgroup_size(WORKGROUP)
fn correct(invocation: Invocation) {
    let cell = fluid_cell_of(invocation);
    if cell == NO_CELL {
        return;
    }
    let site = site_of(cell);
    let phi = void_fraction(cell);
    let change = work[in_rank(cell)];
    let resistance = resistances[in_rank(cell)];
    // With sparse storage the host has found R, which may hold the walls' friction too.
    let of_drag = select(drag_resistance(phi, resistance), darcy_resistance(cell), IS_SPARSE);

    // The clamps keep a compiler from cancelling the rounding that is to be kept.
    let before = carried[in_rank(cell)];
    let after = min(before + min(current[cell] + change, HUGE), HUGE);
    let remainder = change - min(after - before, HUGE);
    carried[in_rank(cell)] = after;

    next[cell] += WEIGHT[0] * phi * remainder;
    for (var i = 1u; i < Q; i += 1u) { // unrolled
        let link = link_of(site, i, VELOCITY[i]);
        let link_phi = 0.5 * (phi + void_fraction(link.source));
        let rise = change - work[in_rank(link.source)];
        var lost = loss(rise, link_phi, of_drag, resistance + resistances[in_rank(link.source)]);
        if is_held(site, VELOCITY[i], link) {
            lost += loss(change, phi, of_drag, resistance);
        }
        next[link.slot] += WEIGHT[i] * (link_phi * remainder - lost);
    }
}

// Adds the change of a face's pressure to Q, as `work` spreads it. The change follows the faces' values.
// The populations, bound as for `correct`, get what rounding drops, and the drag's part of the fall
// along their links. Without that, the fall across half a cell of a bed would hit the clear fluid beside it.
@compute @workgroup_size(WORKGROUP)
fn lift(invocation: Invocation) {
    let cell = fluid_cell_of(invocation);
    if cell == NO_CELL {
        return;
    }
    let site = site_of(cell);
    let phi = void_fraction(cell);
    let size = face_table[FACE_COLUMNS * FACE_START[FACES]];
    let shape = work[in_rank(cell)];
    let resistance = resistances[in_rank(cell)];
    let of_drag = drag_resistance(phi, resistance);

    let before = carried[in_rank(cell)];
    let after = min(before + size * shape, HUGE);
    carried[in_rank(cell)] = after;
    next[cell] += phi * (size * shape - min(after - before, HUGE));
    for (var i = 1u; i < Q; i += 1u) { // unrolled
        let link = link_of(site, i, VELOCITY[i]);
        let link_phi = 0.5 * (phi + void_fraction(link.source));
        let rise = size * (shape - work[in_rank(link.source)]);
        next[link.slot] -= WEIGHT[i] * rise * link_phi * of_drag / (resistance + resistances[in_rank(link.source)]);
    }
}
