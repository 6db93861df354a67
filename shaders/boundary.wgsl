// What inlets, sliding walls and pressure faces add to the populations that they turn back.
// It is added as a population leaves, so streaming needs to know only that the link bounces.

// The flow in a cell, as far as faces and curved walls ask for it.
struct FlowAtBoundary {
    velocity: Vector,
    // E = φS, without its trace.
    strain: Tensor,
    // As `curvature` gives it.
    curvature: Vector,
    // σ = b/φ, if the drag acts link by link.
    stiffness: Real,
}

// The share of an inlet's velocity, or of a face's pressure, that acts between a step and the next.
// It rises with no jump in slope or curvature, either of which would ring as sound.
fn ramp() -> Real {
    let s = min((step_count() + 0.5) / RAMP_STEPS, 1.0);
    return s * s * s * (10.0 + s * (6.0 * s - 15.0));
}

// What an inlet or a sliding wall adds, for a superficial velocity.
fn moving_face(weight: Real, c: vec3<i32>, velocity: Vector) -> Real {
    return 6.0 * weight * inner(Vector(c), velocity);
}

// The anti-bounce-back that holds a pressure, given the cell's φ and velocity.
fn pressure_face(leaving: Real, weight: Real, c: vec3<i32>, pressure: Real, phi: Real, u: Vector) -> Real {
    let speed = inner(Vector(c), u);
    return 2.0 * weight * phi * (pressure + 4.5 * speed * speed - 1.5 * inner(u, u)) - leaving;
}

// What a pressure face across an axis adds so that a developed flow passes it unchanged. Without it, the
// face bears no shear stress, and holds its pressure half a cell inside the box.
fn developed_face(weight: Real, c: vec3<i32>, axis: u32, phi: Real, flow: FlowAtBoundary) -> Real {
    let sideways = select(c, vec3(0), vec3(0u, 1u, 2u) == vec3(axis));
    if all(sideways == vec3(0)) {
        return 0.0;
    }
    let limit = DEVELOPED_CELL_REYNOLDS * VISCOSITY * DEVELOPED_CELL_REYNOLDS * VISCOSITY;
    let slowness = limit / (limit + inner(flow.velocity, flow.velocity));
    let shear = apply(flow.strain, Vector(sideways))[axis];
    let inward = Real(c[axis]);
    let inflow = inward * flow.velocity[axis];
    // The equilibrium's u² differs too between the cell and the point where the link crosses the face. That
    // damps the waves at an outlet, and would feed them where fluid enters.
    let carrying = min(inflow, 0.0) + slowness * max(inflow, 0.0);
    let of_shear = -(36.0 * VISCOSITY + 12.0 * carrying) * inward * shear;
    // Fast fluid that enters brings no momentum along the face, or a backflow would feed on itself.
    let sliding = 18.0 * phi * max(inflow, 0.0) * inner(Vector(sideways), flow.velocity);
    let of_profile = slowness * inward * flow.curvature[axis] - (1.0 - slowness) * sliding;
    return weight * viscous_share(flow.stiffness) * (of_shear + of_profile);
}

// What a slip face adds where φ jumps along it. Beyond it lies a mirror image of the acceleration
// across it, and without this term that would stir fluid at rest.
fn slip_face(weight: Real, c: vec3<i32>, acceleration_across: Vector, jump: Real) -> Real {
    return 1.5 * weight * inner(Vector(c), acceleration_across) * jump;
}

// The cells of a face, which is one cell thick.
fn face_cells(face: u32) -> vec3<i32> {
    return select(CELLS, vec3(1), vec3(0u, 1u, 2u) == vec3(face / 2u));
}

// Where the table has the velocity, the pressure, and whether a mixed face holds that.
fn face_entry(face: u32, position: vec3<i32>) -> u32 {
    let n = face_cells(face);
    let at = min(position, n - 1);
    return FACE_COLUMNS * (FACE_START[face] + u32(at.x + n.x * (at.y + n.y * at.z)));
}

fn face_velocity(face: u32, position: vec3<i32>) -> Vector {
    if FACE_START[face] == FACE_START[face + 1u] {
        return Vector();
    }
    let first = face_entry(face, position);
    return Vector(face_table[first], face_table[first + 1u], face_table[first + 2u]);
}

fn is_held_at(face: u32, position: vec3<i32>) -> bool {
    return HAS_MIXED_FACES && FACE_START[face] < FACE_START[face + 1u] && face_table[face_entry(face, position) + 4u] != 0.0;
}

// As `faces_crossed`, with what a mixed face is in this cell.
fn faces_met(site: Site, c: vec3<i32>) -> vec3<u32> {
    var met = faces_crossed(site, c);
    for (var i = 0u; i < D; i += 1u) { // unrolled
        if HAS_MIXED_FACES && met[i] == MIXED {
            met[i] = select(INLET, PRESSURE, is_held_at(2u * i + u32(c[i] < 0), site.position));
        }
    }
    return met;
}

// An inlet's velocity where a link crosses it: the mean over the two cells beside that point.
// That is second order, and the flow rate is still the plain sum over the fluid cells.
fn inlet_velocity(face: u32, site: Site, c: vec3<i32>) -> Vector {
    let sideways = select(c, vec3(0), vec3(0u, 1u, 2u) == vec3(face / 2u));
    let crossed = faces_crossed(site, sideways);
    var beside = select((site.position - sideways + CELLS) % CELLS, site.position, reflects(crossed));
    if is_turned_back(crossed) || is_solid_at(source_voxel(site, sideways)) || is_held_at(face, beside) {
        beside = site.position;
    }
    return 0.5 * (face_velocity(face, site.position) + face_velocity(face, beside));
}

fn touches_a_driving_face(site: Site) -> bool {
    return any((LOW_DRIVES & (site.position == vec3(0))) | (HIGH_DRIVES & (site.position == CELLS - 1)));
}

// Holds the pressure of the first face of a kind that a link crosses. `receiver` is the cell that the
// population goes to.
fn hold_pressure(site: Site, c: vec3<i32>, weight: Real, leaving: Real, flow: FlowAtBoundary, receiver: u32, kind: u32) -> Real {
    let phi = 0.5 * (void_fraction(site.cell) + void_fraction(receiver));
    let is_crossed = faces_met(site, c) == vec3(kind);
    let axis = select(select(2u, 1u, is_crossed.y), 0u, is_crossed.x);
    // In a corrected run, the table holds the ramp already.
    let held = select(ramp(), 1.0, IS_CORRECTED) * face_table[face_entry(2u * axis + u32(c[axis] < 0), site.position) + 3u];
    // The clamp keeps a compiler from adding the small terms to one of these large ones.
    let pressure = min(held - carried_pressure(receiver), HUGE);
    let developed = developed_face(weight, c, axis, phi, flow) - weight * ring_growth(c, site.cell, flow.velocity.x);
    return pressure_face(leaving, weight, c, pressure, phi, flow.velocity) + select(0.0, developed, kind == PRESSURE);
}

// At an edge, inlets and walls take the link from pressure faces, and their terms add up. So each
// inlet keeps its whole flow rate, and a sliding wall moves no mass.
fn turned_back(site: Site, c: vec3<i32>, weight: Real, leaving: Real, flow: FlowAtBoundary) -> Real {
    let phi = void_fraction(site.cell);
    let crossed = faces_met(site, c);
    if !any((crossed == vec3(INLET)) | (crossed == vec3(WALL))) {
        return hold_pressure(site, c, weight, leaving, flow, site.cell, PRESSURE);
    }
    var superficial = Vector();
    for (var axis = 0u; axis < 3u; axis++) {
        let face = 2u * axis + u32(c[axis] < 0);
        if crossed[axis] == INLET {
            superficial += ramp() * inlet_velocity(face, site, c);
        } else if crossed[axis] == WALL {
            superficial += phi * face_velocity(face, site.position);
        }
    }
    return leaving + moving_face(weight, c, superficial);
}

// For a link that goes on along a slip or a mirror face.
fn reflected(site: Site, c: vec3<i32>, weight: Real, leaving: Real, flow: FlowAtBoundary) -> Real {
    let phi = void_fraction(site.cell);
    let beyond = void_fraction(source_cell(site, c));
    let crossed = faces_crossed(site, c);
    if any(crossed == vec3(MIRROR)) {
        return hold_pressure(site, c, weight, leaving, flow, source_cell(site, c), MIRROR);
    }
    let across = select(Vector(), acceleration(site.cell), crossed == vec3(SLIP));
    return leaving + slip_face(weight, c, across, phi - beyond);
}

// Few cells come here, so this loop stays rolled.
fn drive_faces(site: Site, flow: FlowAtBoundary) {
    for (var i = 1u; i < Q; i++) {
        let c = VELOCITY[i];
        let leaving = slot(opposite(i), site.cell);
        if has_direction(site.walls, i) {
            continue;
        } else if is_turned_back(faces_crossed(site, c)) {
            next[leaving] = turned_back(site, c, WEIGHT[i], next[leaving], flow);
        } else if HAS_REFLECTING_FACES && any(reflects(faces_crossed(site, c))) {
            next[leaving] = reflected(site, c, WEIGHT[i], next[leaving], flow);
        }
    }
}
