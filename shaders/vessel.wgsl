// The walls that hold the spheres. `src/geometry/proximity.rs` describes the lattice of distances.

// Where each brick's distances begin, and then the distances.
@group(0) @binding(7) var<storage, read> proximity: array<u32>;

const SOLIDS = 6u;
const NODES = BRICK_INTERVALS + 1u;

fn has_wall(wall: u32) -> bool {
    return select(!IS_PERIODIC[min(wall / 2u, 2u)], HAS_SOLIDS, wall == SOLIDS);
}

// Each step along an axis gives the value in w, and the slopes along the axes so far.
fn along_x(first: u32, share: f32) -> vec4<f32> {
    let low = bitcast<f32>(proximity[first]);
    let rise = bitcast<f32>(proximity[first + 1u]) - low;
    return vec4(rise, 0.0, 0.0, low + share * rise);
}

fn along_y(first: u32, share: vec3<f32>) -> vec4<f32> {
    let low = along_x(first, share.x);
    let high = along_x(first + NODES, share.x);
    var found = mix(low, high, share.y);
    found.y = high.w - low.w;
    return found;
}

fn from_solids(point: vec3<f32>) -> vec4<f32> {
    let place = point * INTERVALS_PER_CELL;
    let interval = min(vec3<u32>(max(place, vec3(0.0))), BRICKS * BRICK_INTERVALS - 1u);
    let share = place - vec3<f32>(interval);
    let brick = interval / BRICK_INTERVALS;
    let node = interval % BRICK_INTERVALS;
    let start = BRICKS.x * BRICKS.y * BRICKS.z + proximity[brick.x + BRICKS.x * (brick.y + BRICKS.y * brick.z)];
    let first = start + node.x + NODES * (node.y + NODES * node.z);
    let low = along_y(first, share);
    let high = along_y(first + NODES * NODES, share);
    let found = mix(low, high, share.z);
    let slope = vec3(found.xy, high.w - low.w);
    return vec4(slope / max(length(slope), 1e-20), found.w);
}

// The direction away from a wall, and the distance from it to `anchor + offset`.
fn from_wall(wall: u32, anchor: vec3<f32>, offset: vec3<f32>) -> vec4<f32> {
    if HAS_SOLIDS && wall == SOLIDS {
        return from_solids(anchor + offset);
    }
    let is_high = wall % 2u == 1u;
    let normal = vec3<f32>(vec3(wall / 2u) == vec3(0u, 1u, 2u)) * select(1.0, -1.0, is_high);
    return vec4(normal, dot(normal, exactly(anchor - SIZE * f32(is_high)) + offset));
}
