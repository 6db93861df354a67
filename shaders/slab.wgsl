// The buffers of one slab, the clock, and where an invocation's cell lies.
//
// The host puts the case's constants and coefficient accessors in front of these files, and repeats the
// body of each loop that is marked `unrolled`. Branches on constants cost nothing.

struct Slab {
    // The grid's layer that is stored first, which may lie beyond the grid.
    first_layer: i32,
    halo: u32,
    layers: u32,
    // From one direction, or coefficient, to the next.
    stride: u32,
    // From a cell's place here to that in the arrays of the whole rank.
    rank_offset: u32,
    // Where these parts of the table of sparse storage begins in `listed`.
    words: u32,
    sites: u32,
}

@group(0) @binding(0) var<uniform> slab: Slab;
// The first step of a batch and that at which a drift started, as two words each; and a step's
// place in the batch.
@group(0) @binding(1) var<uniform> batch: vec4<u32>;
@group(0) @binding(2) var<uniform> tick: vec4<u32>;
// The two population buffers swap roles at every step.
@group(0) @binding(3) var<storage, read> current: array<Real>;
@group(0) @binding(4) var<storage, read_write> next: array<Real>;
@group(0) @binding(5) var<storage, read_write> coefficients: array<Real>;
@group(0) @binding(6) var<storage, read_write> face_table: array<Real>;
// The cells of a pass that visits only some, after their number. In all other passes, the table of
// sparse storage: where each layer begins, the words of `src/geometry/numbering.rs`, and for each cell its voxel
// and its wall links.
@group(0) @binding(7) var<storage, read> listed: array<u32>;
@group(0) @binding(8) var<storage, read_write> report: array<Real>;
@group(0) @binding(11) var void_fractions: texture_storage_2d<r32float, read>;

fn texel(cell: u32) -> f32 {
    return textureLoad(void_fractions, vec2(cell % TEXTURE_WIDTH, cell / TEXTURE_WIDTH)).x;
}

fn slot(plane: u32, cell: u32) -> u32 {
    return plane * slab.stride + cell;
}

// Time is counted in whole steps, so that it never drifts.
fn steps_since(first: vec2<u32>) -> Real {
    let low = batch.x + tick.x;
    let high = batch.y + u32(low < batch.x) - first.y - u32(low < first.x);
    return Real(low - first.x) + Real(high) * 4294967296.0;
}

fn step_count() -> Real {
    return steps_since(vec2(0u));
}

const NO_CELL = 0xffffffffu;

fn layer_start(stored_layer: u32) -> u32 {
    if IS_SPARSE {
        return listed[stored_layer];
    }
    return stored_layer * LAYER_CELLS;
}

// Where a cell would lie if all were stored.
fn voxel_of(cell: u32) -> u32 {
    if IS_SPARSE {
        return listed[slab.sites + 2u * cell];
    }
    return cell;
}

// With sparse storage, that of a solid means nothing.
fn cell_at(voxel: u32) -> u32 {
    if IS_SPARSE {
        let word = slab.words + 2u * (voxel / 32u);
        return listed[word + 1u] + countOneBits(listed[word] & ((1u << (voxel % 32u)) - 1u));
    }
    return voxel;
}

fn is_solid_at(voxel: u32) -> bool {
    if IS_SPARSE {
        return ((listed[slab.words + 2u * (voxel / 32u)] >> (voxel % 32u)) & 1u) == 0u;
    }
    return void_fraction(voxel) == 0.0;
}

// The invocation's cell among the slab's own layers and `depth` layers of halo.
fn cell_of(invocation: Invocation, depth: u32) -> u32 {
    let margin = min(depth, slab.halo);
    let cell = layer_start(slab.halo - margin) + index_of(invocation);
    return select(NO_CELL, cell, cell < layer_start(slab.halo + slab.layers + margin));
}

fn unflatten(index: u32, cells: vec3<i32>) -> vec3<i32> {
    let n = vec3<u32>(cells);
    return vec3<i32>(vec3(index % n.x, index / n.x % n.y, index / (n.x * n.y)));
}

fn position_of(cell: u32) -> vec3<i32> {
    let voxel = voxel_of(cell);
    var position = unflatten(voxel % LAYER_CELLS, CELLS);
    let layers = CELLS[LAYER_AXIS];
    position[LAYER_AXIS] = i32(u32(i32(voxel / LAYER_CELLS) + slab.first_layer + 2 * layers) % u32(layers));
    return position;
}

// In metres.
fn centre_of(position: vec3<i32>) -> Vector {
    return ORIGIN + (Vector(position) + 0.5) * DX;
}
