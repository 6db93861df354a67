// The levels of the multigrid where all cells are stored.

// One grid. Its arrays hold its layers in order, with one layer of halo on each side.
struct Level {
    cells: vec3<u32>,
    first_layer: u32,
    // One along the axes on which the last cell is linked to the first.
    wraps: vec3<u32>,
    layers: u32,
}

// Of the link to the cell behind.
@group(0) @binding(3) var<storage, read> conductances_x: array<Real>;
@group(0) @binding(4) var<storage, read> conductances_y: array<Real>;
@group(0) @binding(5) var<storage, read> conductances_z: array<Real>;

const LAYER_AXIS = DIMENSION - 1u;

fn strides_of(grid: Level) -> vec3<u32> {
    return vec3(1u, grid.cells.x, grid.cells.x * grid.cells.y);
}

fn layer_cells(grid: Level) -> u32 {
    return strides_of(grid)[LAYER_AXIS];
}

fn stored(grid: Level, position: vec3<u32>) -> u32 {
    return dot(position, strides_of(grid)) + layer_cells(grid) - grid.first_layer * layer_cells(grid);
}

fn layer_start(stored_layer: u32) -> u32 {
    return stored_layer * layer_cells(level);
}

struct Cell {
    has_work: bool,
    index: u32,
    position: vec3<u32>,
}

// The job's cells are stored from `job.first` on.
fn cell_of(invocation: Invocation) -> Cell {
    let n = level.cells;
    let number = job.first + index_of(invocation) + level.first_layer * layer_cells(level) - layer_cells(level);
    let position = vec3(number % n.x, number / n.x % n.y, number / (n.x * n.y));
    return Cell(index_of(invocation) < job.count, stored(level, position), position);
}

// The neighbours behind and ahead. Across a face they wrap around, except into the halo.
fn neighbours(cell: Cell, axis: u32) -> vec2<u32> {
    let stride = strides_of(level)[axis];
    let last = level.cells[axis] - 1u;
    let is_at_end = vec2(cell.position[axis] == 0u, cell.position[axis] == last) & vec2(axis != LAYER_AXIS);
    let wrapped = vec2(cell.index + last * stride, cell.index - last * stride);
    return select(vec2(cell.index - stride, cell.index + stride), wrapped, is_at_end);
}

fn conductance(axis: u32, index: u32) -> Real {
    if axis == 0u {
        return conductances_x[index];
    } else if axis == 1u {
        return conductances_y[index];
    }
    return conductances_z[index];
}

fn balance(cell: Cell) -> Balance {
    let value = values[cell.index];
    var sum = Balance(anchors[cell.index] * value, anchors[cell.index]);
    for (var i = 0u; i < DIMENSION; i += 1u) { // unrolled
        let beside = neighbours(cell, i);
        let links = vec2(conductance(i, cell.index), conductance(i, beside.y));
        sum.outflow += links.x * (value - values[beside.x]) + links.y * (value - values[beside.y]);
        sum.diagonal += links.x + links.y;
    }
    return sum;
}

// The conductances along an axis, from the resistances.
@compute @workgroup_size(WORKGROUP)
fn link(invocation: Invocation) {
    let cell = cell_of(invocation);
    if cell.has_work {
        let pair = vec2(values[cell.index], values[neighbours(cell, job.choice).x]);
        let is_inside = cell.position[job.choice] > 0u || level.wraps[job.choice] == 1u;
        results[cell.index] = select(0.0, 2.0 / (pair.x + pair.y), is_inside && pair.x > 0.0 && pair.y > 0.0);
    }
}

@compute @workgroup_size(WORKGROUP)
fn anchor(invocation: Invocation) {
    let cell = cell_of(invocation);
    if cell.has_work {
        let low = vec3<u32>(LOW_HOLDS & (cell.position == vec3(0u)));
        let high = vec3<u32>(HIGH_HOLDS & (cell.position == level.cells - 1u));
        var faces = Real(dot(low + high, vec3(1u)));
        if HAS_MIXED_FACES {
            faces += sources[cell.index];
        }
        results[cell.index] = over(2.0 * faces, values[cell.index]);
    }
}

// Sums over a block. Along the axis `job.choice`, if it is one, only the block's first cell counts.
@compute @workgroup_size(WORKGROUP)
fn restrict_to_blocks(invocation: Invocation) {
    let cell = cell_of(invocation);
    if !cell.has_work {
        return;
    }
    let is_across = vec3(0u, 1u, 2u) == vec3(job.choice);
    let end = min(2u * cell.position + select(vec3(2u), vec3(1u), is_across), other.cells);
    var sum = Real();
    for (var i = 0u; i < BLOCK_CELLS; i += 1u) { // unrolled
        let child = 2u * cell.position + vec3(i & 1u, (i >> 1u) & 1u, i >> 2u);
        if all(child < end) {
            sum += values[stored(other, child)];
        }
    }
    // What wraps around a single cell links it to itself.
    results[cell.index] = select(sum, 0.0, any(is_across & (level.cells == vec3(1u))));
}

@compute @workgroup_size(WORKGROUP)
fn prolong(invocation: Invocation) {
    let cell = cell_of(invocation);
    if cell.has_work {
        results[cell.index] += COARSE_GAIN * values[stored(other, cell.position / 2u)];
    }
}
