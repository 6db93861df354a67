// What inlets, sliding walls and pressure faces add to the populations that they turn back.
// It is added as a population leaves, so streaming needs to know only that the link bounces.

// The share of an inlet's velocity, or of a face's pressure, that acts between a step and the next.
// It rises with no jump in slope or curvature, either of which would ring as sound.
fn ramp() -> Real {
    let s = min((step_count() + 0.5) / RAMP_STEPS, 1.0);
    return s * s * s * (10.0 + s * (6.0 * s - 15.0));
}

// The cells of a face, which is one cell thick.
fn face_cells(face: u32) -> vec3<i32> {
    return select(CELLS, vec3(1), vec3(0u, 1u, 2u) == vec3(face / 2u));
}

fn face_value(face: u32, position: vec3<i32>) -> Vector {
    if FACE_START[face] == FACE_START[face + 1u] {
        return Vector();
    }
    let n = face_cells(face);
    let at = min(position, n - 1);
    let first = 3u * (FACE_START[face] + u32(at.x + n.x * (at.y + n.y * at.z)));
    return Vector(face_table[first], face_table[first + 1u], face_table[first + 2u]);
}

// An inlet's velocity where a link crosses it: the mean over the two cells beside that point.
// That is second order, and the flow rate is still the plain sum over the fluid cells.
fn inlet_velocity(face: u32, site: Site, c: vec3<i32>) -> Vector {
    let sideways = select(c, vec3(0), vec3(0u, 1u, 2u) == vec3(face / 2u));
    let crossed = faces_crossed(site, sideways);
    var beside = select((site.position - sideways + CELLS) % CELLS, site.position, crossed == vec3(SLIP));
    if is_turned_back(crossed) || void_fraction(source_cell(site, sideways)) == 0.0 {
        beside = site.position;
    }
    return 0.5 * (face_value(face, site.position) + face_value(face, beside));
}

fn touches_a_driving_face(site: Site) -> bool {
    return any((LOW_DRIVES & (site.position == vec3(0))) | (HIGH_DRIVES & (site.position == CELLS - 1)));
}

// At an edge, inlets and walls take the link from pressure faces, and their terms add up. So each
// inlet keeps its whole flow rate, and a sliding wall moves no mass.
fn drive_link(site: Site, c: vec3<i32>, weight: Real, leaving: Real, u: Vector) -> Real {
    let phi = void_fraction(site.cell);
    let crossed = faces_crossed(site, c);
    var superficial = Vector();
    var pressure = Real();
    for (var axis = 2; axis >= 0; axis--) {
        let face = 2u * u32(axis) + u32(c[axis] < 0);
        if crossed[axis] == INLET {
            superficial += ramp() * inlet_velocity(face, site, c);
        } else if crossed[axis] == WALL {
            superficial += phi * face_value(face, site.position);
        } else if crossed[axis] == PRESSURE {
            pressure = ramp() * face_value(face, site.position).x;
        }
    }
    if any((crossed == vec3(INLET)) | (crossed == vec3(WALL))) {
        return leaving + 6.0 * weight * inner(Vector(c), superficial);
    }
    let along = inner(Vector(c), u);
    return 2.0 * weight * phi * (pressure + 4.5 * along * along - 1.5 * inner(u, u)) - leaving;
}

// Few cells come here, so this loop stays rolled.
fn drive_faces(site: Site, velocity: Vector) {
    for (var i = 1u; i < Q; i++) {
        let c = VELOCITY[i];
        if is_turned_back(faces_crossed(site, c)) {
            let leaving = slot(opposite(i), site.cell);
            next[leaving] = drive_link(site, c, WEIGHT[i], next[leaving], velocity);
        }
    }
}
