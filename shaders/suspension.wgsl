// Between a cloud of particles and a slab: its coefficients one way, and its flow the other.
// `src/engine/suspension.rs` explains the lag. These passes have the cloud bound as `listed`.

struct Memories {
    fading: f32,
    // 0 for the first particles, which the fluid has started with.
    counts: f32,
    per_step: f32,
    // Not 0 if φ sets out from what is remembered.
    recalls: f32,
    // The lag, and the solid fraction from which φ set out.
    cells: array<vec4<f32>>,
}

@group(0) @binding(6) var<storage, read_write> pressures: array<f32>;
@group(0) @binding(8) var<storage, read_write> memories: Memories;
@group(0) @binding(10) var<storage, read_write> surroundings: array<Surroundings>;

fn in_grid(cell: u32) -> u32 {
    let position = position_of(cell);
    return u32(position.x + CELLS.x * (position.y + CELLS.y * position.z));
}

fn of_cloud(at: u32, part: u32) -> f32 {
    return bitcast<f32>(listed[8u * at + part]);
}

fn has_grains(at: u32) -> bool {
    return min(of_cloud(at, 0u), of_cloud(at, 1u)) > 1e-20;
}

fn cloud_void_fraction(at: u32) -> Real {
    return max(1.0 - Real(of_cloud(at, 0u)), LEAST_VOID_FRACTION);
}

// Gives the drag the cloud's size and velocity, and adds the change of that to the lag.
@compute @workgroup_size(WORKGROUP)
fn take_grains(invocation: Invocation) {
    let cell = cell_of(invocation, 0u);
    if cell == NO_CELL {
        return;
    }
    let at = in_grid(cell);
    var inverse: Real = TYPICAL_INVERSE_LENGTH;
    var velocity = vec3(0.0);
    if has_grains(at) {
        inverse = Real(of_cloud(at, 1u) / of_cloud(at, 0u));
        velocity = vec3(of_cloud(at, 2u), of_cloud(at, 3u), of_cloud(at, 4u)) / of_cloud(at, 1u);
    }
    if SETS_SIZE {
        coefficients[slot(INVERSE_LENGTH_PLANE, cell)] = inverse;
    }
    if SETS_VELOCITY {
        let before = memories.cells[at];
        let lag = memories.fading * before.xyz + memories.counts * (velocity - vec3<f32>(solid_velocity(cell)));
        memories.cells[at] = vec4(lag, before.w);
        for (var axis = 0u; axis < 3u; axis += 1u) {
            coefficients[slot(SOLID_VELOCITY_PLANE + axis, cell)] = Real(velocity[axis]);
        }
    }
}

@compute @workgroup_size(WORKGROUP)
fn head_for(invocation: Invocation) {
    let cell = cell_of(invocation, slab.halo);
    if cell == NO_CELL || void_fraction(cell) == 0.0 {
        return;
    }
    let at = in_grid(cell);
    if memories.recalls == 0.0 {
        memories.cells[at].w = f32(1.0 - void_fraction(cell));
    }
    let start = 1.0 - Real(memories.cells[at].w);
    coefficients[slot(VOID_FRACTION_PLANE, cell)] = start;
    coefficients[slot(VOID_AT_START_PLANE, cell)] = start;
    coefficients[slot(DISPLACEMENT_PLANE, cell)] = (start - cloud_void_fraction(at)) * Real(memories.per_step);
}

// The stiffness, and the part of it that waits for the pressure. `slope` is b′.
fn stiffness(phi: Real, solid: Real, slope: Real) -> vec2<Real> {
    let added_mass = max(solid / phi - HARMLESS_ADDED_MASS * DENSITY_RATIO, 0.0);
    let all = slope / (solid * phi * phi) + added_mass / INTERVAL;
    // The drag answers at once, unless it takes the fluid along.
    let kept = phi / (phi + INTERVAL * slope);
    let at_once = slope / solid * kept * kept;
    return vec2(all, max(all - at_once - HARMLESS_DELAY / RESPONSE_STEPS * DENSITY_RATIO, 0.0));
}

// After `observe`: P, and all of the surroundings but its gradient.
@compute @workgroup_size(WORKGROUP)
fn fill_drag(invocation: Invocation) {
    let cell = cell_of(invocation, 0u);
    if cell == NO_CELL {
        return;
    }
    let at = in_grid(cell);
    pressures[at] = f32(next[slot(D, cell)] + carried_pressure(cell));
    var around = Surroundings();
    if has_grains(at) {
        let velocity = Vector(next[slot(0u, cell)], next[slot(1u, cell)], next[slot(2u, cell)]);
        let slip = velocity - solid_velocity(cell);
        let speed = sqrt(inner(slip, slip));
        let phi = min(cloud_void_fraction(at), 1.0 - LEAST_SOLID);
        let solid = max(Real(of_cloud(at, 0u)), 1.0 - phi);
        let b = bed_resistance(cell, phi, speed);
        let share = f32((b.x + b.y * speed) / solid) * of_cloud(at, 0u) / of_cloud(at, 1u);
        let parts = vec2<f32>(stiffness(phi, solid, b.x + 2.0 * b.y * speed));
        // A solid velocity that the case prescribes stands in for every particle's own.
        let pulled = vec3<f32>(select(slip, velocity, SETS_VELOCITY));
        let answer = parts.y * memories.fading * memories.cells[at].xyz;
        around = Surroundings(share * pulled, f32(SETS_VELOCITY) * share, answer, f32(SETS_VELOCITY) * parts.x);
    }
    surroundings[at] = around;
}
