// Spheres to fields, and fields back to the spheres. `src/spreading/smoother.rs` explains the kernel.

// Eight fields of one cell. In a cloud they are Σ V, Σ V/d, and Σ V v/d along each axis.
struct Bundle {
    low: vec4<f32>,
    high: vec4<f32>,
}

struct Spheres {
    count: u32,
    largest_radius: f32,
}

// The axis of a pass of diffusion.
@group(0) @binding(0) var<uniform> entry: vec4<u32>;
@group(0) @binding(1) var<uniform> spheres: Spheres;
@group(0) @binding(2) var<storage, read> grains: array<Grain>;
// A bit for each face of a cell that leads to fluid, and one for the cell itself.
@group(0) @binding(3) var<storage, read> links: array<u32>;
@group(0) @binding(4) var<storage, read_write> field: array<Bundle>;
@group(0) @binding(5) var<storage, read_write> other_field: array<Bundle>;
@group(0) @binding(6) var<storage, read_write> samples: array<Bundle>;
// While spheres are deposited, the two fields hold the two words of whole numbers. Their sums do not
// depend on the order in which the spheres come.
@group(0) @binding(4) var<storage, read_write> low_words: array<atomic<u32>>;
@group(0) @binding(5) var<storage, read_write> high_words: array<atomic<u32>>;
// While the pressure's gradient is taken, the other field holds P.
@group(0) @binding(5) var<storage, read_write> pressures: array<f32>;

// What the largest sphere adds.
const WHOLE = 1073741824.0;
const COUNT = u32(CELLS.x * CELLS.y * CELLS.z);

// The cell that a position stands for, across or at a face.
fn cell_at(position: vec3<i32>) -> u32 {
    let wrapped = vec3<i32>(vec3<u32>(position + 4 * CELLS) % vec3<u32>(CELLS));
    let inside = select(clamp(position, vec3(0), CELLS - 1), wrapped, IS_PERIODIC);
    return u32(inside.x + CELLS.x * (inside.y + CELLS.y * inside.z));
}

// The cell beside another through one of its faces, or itself if that is closed.
fn linked(cell: u32, face: u32) -> u32 {
    if ((links[cell] >> face) & 1u) == 0u {
        return cell;
    }
    let n = vec3<u32>(CELLS);
    var position = vec3<i32>(vec3(cell % n.x, cell / n.x % n.y, cell / (n.x * n.y)));
    position[face / 2u] += 2 * i32(face % 2u) - 1;
    return cell_at(position);
}

// The eight cells that a sphere is shared among.
struct Support {
    cells: array<u32, 8>,
    weights: array<f32, 8>,
}

// All the weight in the nearest fluid cell, if there is one near.
fn nearest(place: vec3<f32>) -> Support {
    const WIDTH = 2 * RESCUE_REACH + 1;
    var support: Support;
    var least = 1e30;
    for (var k = 0; k < WIDTH * WIDTH * WIDTH; k += 1) {
        let shift = vec3(k / (WIDTH * WIDTH), k / WIDTH % WIDTH, k % WIDTH) - RESCUE_REACH;
        let position = vec3<i32>(floor(place + 0.5)) + shift;
        let apart = distance(place, vec3<f32>(position));
        if apart < least && links[cell_at(position)] != 0u {
            least = apart;
            support.cells[0] = cell_at(position);
            support.weights[0] = 1.0;
        }
    }
    return support;
}

fn support_of(grain: Grain) -> Support {
    let below = floor(grain.anchor - 0.5 + grain.offset);
    let share = clamp(exactly(grain.anchor - 0.5 - below) + grain.offset, vec3(0.0), vec3(1.0));
    var support: Support;
    var total = 0.0;
    for (var i = 0u; i < CORNERS; i += 1u) { // unrolled
        const CORNER = vec3(i & 1u, (i >> 1u) & 1u, i >> 2u);
        let shares = select(1.0 - share, share, CORNER == vec3(1u));
        support.cells[i] = cell_at(vec3<i32>(below) + vec3<i32>(CORNER));
        support.weights[i] = shares.x * shares.y * shares.z * f32(!HAS_SOLIDS || links[support.cells[i]] != 0u);
        total += support.weights[i];
    }
    if HAS_SOLIDS && total <= 1e-9 {
        return nearest(below + share);
    }
    for (var i = 0u; i < CORNERS; i += 1u) { // unrolled
        support.weights[i] /= total;
    }
    return support;
}

@compute @workgroup_size(WORKGROUP)
fn clear(invocation: Invocation) {
    let cell = index_of(invocation);
    if cell < COUNT {
        field[cell] = Bundle();
        other_field[cell] = Bundle();
    }
}

fn add_whole(word: u32, value: f32) {
    let whole = i32(round(value * WHOLE));
    let before = atomicAdd(&low_words[word], bitcast<u32>(whole));
    let carry = u32(before + bitcast<u32>(whole) < before) - u32(whole < 0);
    if carry != 0u {
        atomicAdd(&high_words[word], carry);
    }
}

@compute @workgroup_size(WORKGROUP)
fn deposit(invocation: Invocation) {
    let index = index_of(invocation);
    if index >= spheres.count || grains[index].radius == 0.0 {
        return;
    }
    let grain = grains[index];
    let size = grain.radius / spheres.largest_radius;
    let velocity = clamp(grain.travel / EXCHANGE_STEPS, vec3(-1.9), vec3(1.9));
    var support = support_of(grain);
    for (var corner = 0u; corner < CORNERS; corner += 1u) {
        let first = 8u * support.cells[corner];
        let surface = support.weights[corner] * size * size;
        add_whole(first, surface * size);
        add_whole(first + 1u, surface);
        add_whole(first + 2u, surface * velocity.x);
        add_whole(first + 3u, surface * velocity.y);
        add_whole(first + 4u, surface * velocity.z);
    }
}

// Turns a cell's whole numbers into those of a cloud.
@compute @workgroup_size(WORKGROUP)
fn convert(invocation: Invocation) {
    let cell = index_of(invocation);
    if cell >= COUNT {
        return;
    }
    let volume = volume_of(spheres.largest_radius);
    for (var part = 0u; part < 5u; part += 1u) {
        let low = bitcast<i32>(atomicLoad(&low_words[8u * cell + part]));
        let high = bitcast<i32>(atomicLoad(&high_words[8u * cell + part])) + i32(low < 0);
        let unit = select(0.5 * volume / spheres.largest_radius, volume, part == 0u);
        atomicStore(&low_words[8u * cell + part], bitcast<u32>((4.0 * f32(high) + f32(low) / WHOLE) * unit));
    }
}

// One pass along an axis, into the other field.
@compute @workgroup_size(WORKGROUP)
fn diffuse(invocation: Invocation) {
    let cell = index_of(invocation);
    if cell >= COUNT {
        return;
    }
    let own = field[cell];
    let behind = field[linked(cell, 2u * entry.x)];
    let ahead = field[linked(cell, 2u * entry.x + 1u)];
    other_field[cell] = Bundle(
        own.low + SHARE * ((ahead.low - own.low) + (behind.low - own.low)),
        own.high + SHARE * ((ahead.high - own.high) + (behind.high - own.high)),
    );
}

// By central differences, and by one-sided ones at walls and solids.
@compute @workgroup_size(WORKGROUP)
fn add_pressure_gradient(invocation: Invocation) {
    let cell = index_of(invocation);
    if cell >= COUNT {
        return;
    }
    var gradient = vec4(0.0);
    for (var axis = 0u; axis < 3u; axis += 1u) {
        let rise = pressures[linked(cell, 2u * axis + 1u)] - pressures[linked(cell, 2u * axis)];
        gradient[axis] = rise * select(1.0, 0.5, ((links[cell] >> (2u * axis)) & 3u) == 3u);
    }
    field[cell].high += gradient / 3.0;
}

@compute @workgroup_size(WORKGROUP)
fn sample_field(invocation: Invocation) {
    let index = index_of(invocation);
    if index >= spheres.count {
        return;
    }
    var support = support_of(grains[index]);
    var mean = Bundle();
    for (var i = 0u; i < CORNERS; i += 1u) { // unrolled
        let weight = support.weights[i] * f32(grains[index].radius > 0.0);
        mean.low += weight * field[support.cells[i]].low;
        mean.high += weight * field[support.cells[i]].high;
    }
    samples[index] = mean;
}
