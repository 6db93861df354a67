// Moves the spheres, and lists their neighbours. Each sphere works out all its own contacts, in the rising
// order of its partners' numbers. So no result depends on the order of the invocations.

@group(0) @binding(0) var<uniform> entry: vec4<u32>;
// They swap roles at every step.
@group(0) @binding(1) var<storage, read_write> grains: array<Grain>;
@group(0) @binding(2) var<storage, read_write> next: array<Grain>;
// `take_loads` leaves the load's force in the pull, and its brake in the brake.
@group(0) @binding(3) var<storage, read_write> surroundings: array<Surroundings>;
// Whether the lists are due, whether one has ever overflowed, and for each bin its last sphere's number plus 1.
@group(0) @binding(4) var<storage, read_write> bins: array<atomic<u32>>;
// Where each sphere's list begins, and the last ends; the lists' lengths; the sphere before each in its bin;
// and the lists, of partners.
@group(0) @binding(5) var<storage, read_write> lists: array<u32>;
// One for each place in the lists. It means something only if the partner is marked as touching.
@group(0) @binding(6) var<storage, read_write> histories: array<History>;

const IS_DUE = 0u;
const HAS_OVERFLOWED = 1u;
const HEADS = 2u;
const LENGTHS = COUNT + 1u;
const CHAINS = LENGTHS + COUNT;
const PARTNERS = CHAINS + COUNT;

// For the next exchange. Beyond what an explicit step can take, the stiffness joins the brake.
@compute @workgroup_size(WORKGROUP)
fn take_loads(invocation: Invocation) {
    let index = index_of(invocation);
    if index >= COUNT {
        return;
    }
    let grain = grains[index];
    let around = surroundings[index];
    let volume = volume_of(grain.radius);
    let surface = 0.5 * volume / grain.radius;
    let brake = surface * around.brake;
    let excess = max(volume * around.stiffness - brake - HARMLESS_STEP / (EXCHANGE_STEPS * grain.inverse_mass), 0.0);
    surroundings[index].pull = surface * around.pull - volume * (around.gradient + GRAVITY) + excess / EXCHANGE_STEPS * grain.travel;
    surroundings[index].brake = brake + excess;
    grains[index].travel = vec3(0.0);
}

// To the nearest periodic image.
fn between(anchor: vec3<f32>, other: vec3<f32>) -> vec3<f32> {
    let apart = exactly(anchor - other);
    return exactly(apart - select(vec3(0.0), SIZE * round(apart / SIZE), IS_PERIODIC));
}

fn body_of(index: u32) -> Body {
    return Body(grains[index].velocity, grains[index].spin, grains[index].radius, grains[index].inverse_mass);
}

// Of a sphere with one of a higher number, or with a wall.
fn meeting_of(first: u32, second: u32) -> Meeting {
    let radius = grains[first].radius;
    if second >= FIRST_WALL {
        let wall = from_wall(second - FIRST_WALL, grains[first].anchor, grains[first].offset);
        return Meeting(wall.xyz, radius - wall.w, radius);
    }
    let apart = between(grains[first].anchor, grains[second].anchor) + exactly(grains[first].offset - grains[second].offset);
    let radii = radius + grains[second].radius;
    return Meeting(apart / length(apart), radii - length(apart), radius * grains[second].radius / radii);
}

// One step of the leapfrog, with the fluid's brake taken implicitly.
@compute @workgroup_size(WORKGROUP)
fn move_grains(invocation: Invocation) {
    let index = index_of(invocation);
    if index >= COUNT {
        return;
    }
    var grain = grains[index];
    var force = vec3(0.0);
    var torque = vec3(0.0);
    for (var place = lists[index]; place < lists[index] + lists[LENGTHS + index]; place += 1u) {
        let listed = lists[PARTNERS + place];
        let partner = listed & ~TOUCHING;
        let first = min(index, partner);
        let second = max(index, partner);
        let meeting = meeting_of(first, second);
        if meeting.overlap <= 0.0 && listed == partner {
            continue;
        }
        var before = History();
        if listed != partner {
            before = histories[place];
        }
        var law = AT_WALLS;
        var other = Body();
        var smaller = grain.radius;
        if partner < FIRST_WALL {
            law = BETWEEN_SPHERES;
            other = body_of(second);
            smaller = min(smaller, grains[partner].radius);
        } else {
            grain.walls_met |= 1u << (partner - FIRST_WALL);
        }
        let response = contact(law, meeting, body_of(first), other, before);
        histories[place] = response.history;
        lists[PARTNERS + place] = select(partner, partner | TOUCHING, meeting.overlap > 0.0);
        force += select(-response.force, response.force, index == first);
        torque += select(response.second_torque, response.first_torque, index == first);
        grain.deepest = max(grain.deepest, meeting.overlap / smaller);
    }
    let brake = surroundings[index].brake;
    force += surroundings[index].pull - grain.velocity * brake;
    grain.velocity += (force * grain.inverse_mass + GRAVITY) * (DT / (1.0 + DT * brake * grain.inverse_mass));
    grain.spin += torque * (2.5 * DT * grain.inverse_mass / (grain.radius * grain.radius));
    grain.offset += grain.velocity * DT;
    grain.travel += grain.velocity * DT;
    next[index] = grain;
    if dot(grain.offset, grain.offset) > FARTHEST * FARTHEST {
        atomicStore(&bins[IS_DUE], 1u);
    }
}

fn bin_of(anchor: vec3<f32>) -> vec3<i32> {
    return clamp(vec3<i32>(anchor * BINS_PER_CELL), vec3(0), BINS - 1);
}

fn head_of(bin: vec3<i32>) -> u32 {
    return HEADS + u32(bin.x + BINS.x * (bin.y + BINS.y * bin.z));
}

// With an entry of 1, moves the anchors to the centres first.
@compute @workgroup_size(WORKGROUP)
fn fill_bins(invocation: Invocation) {
    let index = index_of(invocation);
    if index >= COUNT || atomicLoad(&bins[IS_DUE]) == 0u {
        return;
    }
    if entry.x == 1u {
        let shift = round(grains[index].offset / QUANTUM) * QUANTUM;
        let anchor = exactly(grains[index].anchor + shift);
        grains[index].offset -= shift;
        grains[index].anchor = select(anchor, anchor - SIZE * floor(anchor / SIZE), IS_PERIODIC);
    }
    lists[CHAINS + index] = atomicExchange(&bins[head_of(bin_of(grains[index].anchor))], index + 1u);
}

fn move_entry(place: u32, to: u32) {
    lists[PARTNERS + to] = lists[PARTNERS + place];
    if lists[PARTNERS + place] >= TOUCHING {
        histories[to] = histories[place];
    }
}

// Puts a partner in its place in a sphere's list, unless it is there.
fn insert(index: u32, partner: u32) {
    let end = lists[index] + lists[LENGTHS + index];
    var low = lists[index];
    var high = end;
    while low < high {
        let middle = (low + high) / 2u;
        if (lists[PARTNERS + middle] & ~TOUCHING) < partner {
            low = middle + 1u;
        } else {
            high = middle;
        }
    }
    if low < end && (lists[PARTNERS + low] & ~TOUCHING) == partner {
        return;
    } else if end == lists[index + 1u] {
        atomicStore(&bins[HAS_OVERFLOWED], 1u);
        return;
    }
    for (var place = end; place > low; place -= 1u) {
        move_entry(place - 1u, place);
    }
    lists[PARTNERS + low] = partner;
    lists[LENGTHS + index] += 1u;
}

// Keeps the partners that touch, and adds all within the skin.
@compute @workgroup_size(WORKGROUP)
fn list_neighbours(invocation: Invocation) {
    let index = index_of(invocation);
    if index >= COUNT || atomicLoad(&bins[IS_DUE]) == 0u {
        return;
    }
    var kept = 0u;
    for (var place = lists[index]; place < lists[index] + lists[LENGTHS + index]; place += 1u) {
        if lists[PARTNERS + place] >= TOUCHING {
            move_entry(place, lists[index] + kept);
            kept += 1u;
        }
    }
    lists[LENGTHS + index] = kept;
    let anchor = grains[index].anchor;
    let reach = grains[index].radius + SKIN;
    for (var k = 0; k < 27; k += 1) {
        let beside = bin_of(anchor) + vec3(k % 3, k / 3 % 3, k / 9) - 1;
        let bin = select(beside, (beside + BINS) % BINS, IS_PERIODIC);
        if any(bin < vec3(0)) || any(bin >= BINS) {
            continue;
        }
        for (var link = atomicLoad(&bins[head_of(bin)]); link != 0u; link = lists[CHAINS + link - 1u]) {
            let other = link - 1u;
            if other != index && length(between(anchor, grains[other].anchor)) < reach + grains[other].radius {
                insert(index, other);
            }
        }
    }
    for (var wall = 0u; wall <= SOLIDS; wall += 1u) {
        if has_wall(wall) && from_wall(wall, anchor, vec3(0.0)).w < reach {
            insert(index, FIRST_WALL + wall);
        }
    }
}

@compute @workgroup_size(WORKGROUP)
fn empty_bins(invocation: Invocation) {
    let index = index_of(invocation);
    if index < COUNT {
        atomicStore(&bins[head_of(bin_of(grains[index].anchor))], 0u);
    }
    if index == 0u {
        atomicStore(&bins[IS_DUE], 0u);
    }
}
