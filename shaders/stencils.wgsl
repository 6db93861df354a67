// What the generated kernels of a blueprint share. Its arrays lie one after the other in a few banks.

// The array and the axis that a dispatch is about, or the part of a march.
struct Entry {
    index: u32,
}

@group(0) @binding(0) var<uniform> entry: Entry;
// The parameters, then the watched places, each as two halves, and then room for values to and from the host.
@group(0) @binding(1) var<storage, read_write> exchange: array<Real>;

// Smaller values are stored as zero, as on the CPU.
const SMALLEST = Real(1e-34);

fn flushed(value: Real) -> Real {
    return select(value, Real(0.0), abs(value) < SMALLEST);
}

fn watched_place(index: u32) -> u32 {
    return (u32(exchange[WATCHED_AT + 2u * index]) << 16u) + u32(exchange[WATCHED_AT + 2u * index + 1u]);
}

@compute @workgroup_size(WORKGROUP)
fn gather(invocation: Invocation) {
    let index = index_of(invocation);
    if index < WATCHED {
        exchange[VALUES_AT + index] = load(entry.index, watched_place(index));
    }
}

@compute @workgroup_size(WORKGROUP)
fn scatter(invocation: Invocation) {
    let index = index_of(invocation);
    if index < WATCHED {
        store(entry.index, watched_place(index), exchange[VALUES_AT + index]);
    }
}

// Fills the ghosts at both ends of one line along a periodic axis.
@compute @workgroup_size(WORKGROUP)
fn wrap(invocation: Invocation) {
    let which = entry.index / 3u;
    let axis = entry.index % 3u;
    let stride = vec3(1u, ROW, PLANE)[axis];
    let span = vec3(ROW, PLANE, PLACES)[axis];
    let cells = span / stride - 2u * GHOSTS;
    let line = index_of(invocation);
    if line >= PLACES / span * stride {
        return;
    }
    let start = line / stride * span + line % stride;
    for (var depth = 0u; depth < GHOSTS; depth += 1u) {
        let low = start + (GHOSTS - 1u - depth) * stride;
        let high = start + (GHOSTS + cells + depth) * stride;
        store(which, low, load(which, low + cells * stride));
        store(which, high, load(which, high - cells * stride));
    }
}
