// Monitors: what `observe` left in the idle buffer, cut down to a few numbers for the host.

// Drivers assume that no value is NaN, and turn `x != x` into false. Bits cannot be argued with.
fn is_finite(value: Real) -> bool {
    return (bitcast<u32>(f32(value)) & 0x7f800000u) != 0x7f800000u;
}

fn observed_vector(first: u32, cell: u32) -> Vector {
    var vector = Vector();
    for (var i = 0u; i < D; i += 1u) { // unrolled
        vector[i] = next[slot(first + i, cell)];
    }
    return vector;
}

fn write_report(first: u32, values: vec4<Real>) {
    report[first] = values.x;
    report[first + 1u] = values.y;
    report[first + 2u] = values.z;
    report[first + 3u] = values.w;
}

// Σ c_i w_i over the links that a solid turns back, in units of the least weight, and so exact.
fn wall_normal(site: Site) -> Vector {
    var normal = Vector();
    for (var i = 1u; i < Q; i += 1u) { // unrolled
        if link_of(site, i, VELOCITY[i]).is_solid {
            normal += Vector(VELOCITY[i]) * (WEIGHT[i] / WEIGHT[Q - 1u]);
        }
    }
    return normal;
}

// Each invocation sums every PARTS-th cell of one layer: few enough for f32, and in an order that
// does not depend on the slabs. The host adds the parts in f64.
@compute @workgroup_size(WORKGROUP)
fn reduce(invocation: Invocation) {
    let index = index_of(invocation);
    if index >= slab.layers * PARTS {
        return;
    }
    let first = layer_start(slab.halo + index / PARTS);
    let cells = layer_start(slab.halo + index / PARTS + 1u) - first;
    var flux_and_pressure = vec4<Real>();
    var force_and_void = vec4<Real>();
    // The largest φ, the largest |u|², which of this invocation's cells has it, and 1 if that cell
    // holds something that is not a number.
    var extremes = vec4<Real>();
    // The carried pressure may dwarf the force on solids. So its level at the first wall, in w, is left
    // for the host to multiply by the sum of the walls' normals.
    var walls = vec4<Real>();
    for (var within = index % PARTS; within < cells; within += PARTS) {
        let cell = first + within;
        let phi = void_fraction(cell);
        if HAS_SOLIDS && phi == 0.0 {
            continue;
        }
        let u = observed_vector(0u, cell);
        let pressure = next[slot(D, cell)] + carried_pressure(cell);
        flux_and_pressure += vec4(phi * u, pressure);
        force_and_void += vec4(observed_vector(D + 1u, cell), phi);
        if HAS_SOLIDS && IS_CORRECTED {
            let normal = phi * wall_normal(site_of(cell));
            if walls.w == 0.0 && all(walls.xyz == Vector()) && any(normal != Vector()) {
                walls.w = carried_pressure(cell);
            }
            force_and_void -= vec4(2.0 * WEIGHT[Q - 1u] * min(carried_pressure(cell) - walls.w, HUGE) * normal, 0.0);
            walls += vec4(normal, 0.0);
        }
        let is_broken = !is_finite(inner(u, u) + pressure);
        if extremes.w == 0.0 && (is_broken || inner(u, u) > extremes.y) {
            extremes = vec4(extremes.x, inner(u, u), Real(within / PARTS), truth(is_broken));
        }
        extremes.x = max(extremes.x, phi);
    }
    write_report(16u * index, flux_and_pressure);
    write_report(16u * index + 4u, force_and_void);
    write_report(16u * index + 8u, extremes);
    write_report(16u * index + 12u, walls);
}

// The observed fields in each monitored cell.
@compute @workgroup_size(WORKGROUP)
fn sample_monitored(invocation: Invocation) {
    let index = index_of(invocation);
    if index < listed[0] {
        report_fields(index, listed[index + 1u]);
    }
}
