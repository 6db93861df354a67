// The levels of the multigrid where only the fluid cells are stored.

struct Level {
    // Its first cell that is no halo, and the first that this rank fills from the finer level.
    first_own: u32,
    first_filled: u32,
    // Where the neighbours begin in `links`. It is zero on the finest level.
    neighbours: u32,
    layers: u32,
    // Where these parts of `transfers` begin.
    member_starts: u32,
    members: u32,
    is_revisited: u32,
}

// On the finest level, six neighbours for each own cell, and the resistance of each stored one.
// On the others, where each own cell's links begin, then their neighbours; and their conductances.
@group(0) @binding(3) var<storage, read> links: array<u32>;
@group(0) @binding(4) var<storage, read> weights: array<Real>;
// Where each layer begins, and each filled cell's members.
@group(0) @binding(5) var<storage, read> transfers: array<u32>;

fn layer_start(stored_layer: u32) -> u32 {
    return transfers[stored_layer];
}

struct Cell {
    has_work: bool,
    index: u32,
}

fn cell_of(invocation: Invocation) -> Cell {
    return Cell(index_of(invocation) < job.count, job.first + index_of(invocation));
}

fn balance(cell: Cell) -> Balance {
    let own = cell.index - level.first_own;
    let value = values[cell.index];
    var sum = Balance(anchors[own] * value, anchors[own]);
    if level.neighbours == 0u {
        let resistance = weights[cell.index];
        for (var i = 0u; i < SIDES; i += 1u) { // unrolled
            let beside = links[6u * own + i];
            let conductance = select(2.0 / (resistance + weights[beside]), 0.0, beside == cell.index);
            sum.outflow += conductance * (value - values[beside]);
            sum.diagonal += conductance;
        }
        return sum;
    }
    for (var link = links[own]; link < links[own + 1u]; link++) {
        sum.outflow += weights[link] * (value - values[links[level.neighbours + link]]);
        sum.diagonal += weights[link];
    }
    return sum;
}

// Sums over an aggregate.
@compute @workgroup_size(WORKGROUP)
fn restrict_to_blocks(invocation: Invocation) {
    let cell = cell_of(invocation);
    if !cell.has_work {
        return;
    }
    let list = level.member_starts + cell.index - level.first_filled;
    var sum = Real();
    for (var member = transfers[list]; member < transfers[list + 1u]; member++) {
        sum += values[transfers[level.members + member]];
    }
    results[cell.index] = sum;
}

// It runs on the coarser level, each of whose cells adds to its members.
@compute @workgroup_size(WORKGROUP)
fn prolong(invocation: Invocation) {
    let cell = cell_of(invocation);
    if !cell.has_work {
        return;
    }
    let change = select(Real(1.0), COARSE_GAIN, level.is_revisited == 1u) * values[cell.index];
    let list = level.member_starts + cell.index - level.first_filled;
    for (var member = transfers[list]; member < transfers[list + 1u]; member++) {
        results[transfers[level.members + member]] += change;
    }
}
